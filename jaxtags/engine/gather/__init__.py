"""All nodes of a network at once."""
