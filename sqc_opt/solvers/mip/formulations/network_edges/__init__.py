"""The `edges` formulation on a network with cycles, which only `sqc` can solve."""
