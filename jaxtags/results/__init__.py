"""Labelled datasets, summaries, and their storage."""
