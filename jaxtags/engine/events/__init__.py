"""One cell at a time, on any structure."""
