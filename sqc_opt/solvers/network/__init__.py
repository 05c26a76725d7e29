"""The methods for networks with cycles, on which the problem is NP-hard.

`exhaustive` stands alone. For `bnb`, read in turn costs, annealing, legs, bounds, search, bnb.
"""
