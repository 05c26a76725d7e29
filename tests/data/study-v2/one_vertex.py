def heuristic(problem, seed=0):
    return [seed]
