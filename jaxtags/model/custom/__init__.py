"""A user's own model: what it is given, and what it means."""
