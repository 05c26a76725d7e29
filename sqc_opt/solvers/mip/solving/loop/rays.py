"""A check of a solver's claim that a model is unbounded, which large numbers can provoke."""

import numpy as np
from scipy import optimize, sparse

from sqc_opt.solvers.mip.solving.check.model_rows import Rows


def may_be_unbounded(rows: Rows) -> bool:
    """False if a linear model with intact cores has no direction that improves it without end.

    A direction keeps each row on its side of 0, so this LP has none of the model's limits.
    """
    if rows.nonlinear_part():
        return True
    open_ended = [x for x in rows.used.values() if not x.fixed and None in x.bounds]
    column = {id(x): i for i, x in enumerate(open_ended)}
    forms = [rows.cost, *(row.form for row in rows.users)]
    matrix = sparse.lil_array((len(forms), len(column)))
    for number, form in enumerate(forms):
        pairs = zip(form.variables, form.coefficients, strict=True)
        terms = {column[id(x)]: c for x, c in pairs if id(x) in column}
        largest = max(map(abs, terms.values()), default=1)
        for index, coefficient in terms.items():
            matrix[number, index] = coefficient / largest
    if not matrix[[0]].nnz:
        return False
    low = [-np.inf, *(-np.inf if x.constraint.lb is None else 0 for x in rows.users)]
    high = [np.inf, *(np.inf if x.constraint.ub is None else 0 for x in rows.users)]
    steps = np.array([(-(x.lb is None), x.ub is None) for x in open_ended], float)
    found = optimize.milp(
        rows.sign * matrix[[0]].toarray()[0],
        constraints=optimize.LinearConstraint(matrix.tocsr(), low, high),
        bounds=optimize.Bounds(steps[:, 0], steps[:, 1]),
    )
    return not found.success or bool(found.fun < 0)
