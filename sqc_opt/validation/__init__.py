"""Checking solvers, paths and the model itself."""
