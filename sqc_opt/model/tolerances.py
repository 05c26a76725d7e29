"""How finely the model tells numbers apart."""

# A path meets a rule if it misses the rule's limit by no more than this share.
RULE_TOLERANCE = 1e-9
# Round data often gives ρ = 1 exactly, which rounding must not turn into a finite wait of 1e16.
FULL_LOAD = 1 - 1e-12
# `optimal` means that a proved bound is within this share of the objective.
OPTIMALITY_GAP = 1e-6
# On a network with cycles, stations whose distances differ by 1e-9 are equally near. The rest is
# for rounding, which would else decide for round data, such as an edge of 1e-9 beside one of 1.
TIE_TOLERANCE = 1e-9 + 3.7e-14


def rounding(vertices: int) -> float:
    """The share by which two computations of a path's figure can differ, if neither subtracts."""
    return (vertices + 30) * 2.0**-49
