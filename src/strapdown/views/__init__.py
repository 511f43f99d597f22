"""Plots, the terminal panel and the attitude indicator."""
