"""From lines of text to named columns, for files and ports alike."""
