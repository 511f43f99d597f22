"""A serial or UDP port: opening it, reading it without ever waiting, and finding what speaks on it."""
