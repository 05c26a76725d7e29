from sqc_opt import alternatives


def heuristic(problem):
    return alternatives(problem, 2)[-1].path
