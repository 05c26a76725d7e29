"""A model of cores and linear rows, solved by pricing whole paths.

The compact MIP is slow because its relaxation prices a mixture of paths at less than their mean
cost. A relaxation over whole paths has no such gap. Read in this order: linear_model, pricers,
master, generation, thinning, closing, branching, node, method. For networks with cycles, go on with
network_pricer, network_search, limits, lattice, heuristic_generation, lists and network_node.
"""
