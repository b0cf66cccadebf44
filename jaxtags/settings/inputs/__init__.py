"""What users hand over as a file or an object: networks, starts and tables of points."""
