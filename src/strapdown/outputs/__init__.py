"""What a run leaves: attitude tables, recordings and the summary."""
