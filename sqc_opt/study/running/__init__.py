"""Runs in processes of their own, under a hard time limit."""
