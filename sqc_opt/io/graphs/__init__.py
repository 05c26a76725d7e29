"""Formats that hold a graph, and no table."""
