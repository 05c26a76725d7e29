"""The `edges` formulation on a tree: O(n) variables, with Q as a cone."""
