"""Reading networks from files as people have them, and writing tables."""
