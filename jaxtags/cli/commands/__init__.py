"""One file for each command: it reads its settings, calls the library, and prints."""
