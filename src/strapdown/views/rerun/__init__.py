"""The 3-D view, in Rerun's viewer. Only the process of `__main__` imports Rerun."""
