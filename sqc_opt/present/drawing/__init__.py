"""Pictures of a tree and its core."""
