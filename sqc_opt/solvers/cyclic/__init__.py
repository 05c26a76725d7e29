"""The methods for networks with cycles, on which the problem is NP-hard.

`exhaustive` stands alone. For `bnb`, read in this order: costs, annealing, legs, bounds, bnb.
"""
