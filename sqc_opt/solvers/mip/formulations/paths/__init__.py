"""The `paths` formulation on a tree: a column for each candidate path."""
