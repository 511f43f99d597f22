"""The per-sample loops in C99, and the one binding to them."""
