"""The methods for networks with cycles, on which the problem is NP-hard.

`exhaustive` stands alone. For `bnb`, read costs, annealing, legs, bounds, pool, search, bnb.
"""
