"""Whole runs: a log or a port, through the estimator, to the outputs."""
