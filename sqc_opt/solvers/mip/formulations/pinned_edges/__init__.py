"""The default formulation on a tree whose paths have ends that can move."""
