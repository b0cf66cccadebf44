"""What the engine does to a user's traced model, so that it is quick and its bits are steady."""
