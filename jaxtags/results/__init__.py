"""What a dataset of results is and means: its labels, summaries and tables."""
