"""The Lagrangian bound over walks, and the search on top of it. docs/walk-bound.md derives both."""
