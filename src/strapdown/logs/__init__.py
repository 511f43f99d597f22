"""Recorded logs: one module a format, and the table that recognises them."""
