"""Reading networks from files as people have them."""
