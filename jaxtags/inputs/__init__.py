"""What users hand over: typed values, networks, starts and tables of points."""
