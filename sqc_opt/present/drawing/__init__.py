"""Pictures of a network and its core."""
