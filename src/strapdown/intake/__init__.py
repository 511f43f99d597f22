"""The one road from what a source read to `Samples`, the same for a file and a port."""
