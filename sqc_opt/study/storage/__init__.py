"""A study's stored rows, and whether each still holds."""
