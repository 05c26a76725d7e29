"""The `paths` formulation on a network with cycles."""
