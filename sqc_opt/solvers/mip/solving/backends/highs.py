"""One call of HiGHS, through highspy."""

import highspy
import numpy as np

from sqc_opt._errors import SolverError
from sqc_opt.solvers.highs_lp import run
from sqc_opt.solvers.mip.solving.backends.interfaces import Answer, Call


def solve(call: Call) -> Answer:
    highs, form = highspy.Highs(), call.form
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("output_flag", bool(call.log.streams))
    highs.cbLogging.subscribe(lambda event: call.log.write(event.message))
    # The options come first, since HiGHS applies `small_matrix_value` as it loads the rows.
    for key, value in call.options().items():
        highs.setOptionValue(key, value)
    starts, is_cost = form.row_starts(), form.row == 0
    costs = np.zeros(len(form.lower))
    costs[form.column[is_cost]] = form.value[is_cost]
    status = highs.passModel(
        len(form.lower),
        len(form.low) - 1,
        int(starts[-1] - starts[1]),
        highspy.MatrixFormat.kRowwise.value,
        highspy.ObjSense.kMinimize.value,
        form.constant,
        costs,
        form.lower,
        form.upper,
        form.low[1:],
        form.high[1:],
        starts[1:] - starts[1],
        form.column[~is_cost],
        form.value[~is_cost],
        form.is_integer,
    )
    if status != highspy.HighsStatus.kOk:
        raise SolverError("highs does not take the model unchanged with these options")
    if call.start is not None:
        given = np.flatnonzero(form.is_integer & ~np.isnan(call.start))
        whole = np.clip(call.start, form.lower, form.upper)[given]
        highs.setSolution(len(given), given.astype(np.int32), whole)

    run(highs, call.clock)
    info, ending = highs.getInfo(), highs.getModelStatus().name
    objective = info.objective_function_value
    bound = objective if ending == "kOptimal" else None
    has_values = ending == "kOptimal" or info.primal_solution_status == 2
    answer = Answer(
        ending,
        np.array(highs.getSolution().col_value) if has_values else None,
        objective if has_values else None,
        info.mip_dual_bound if form.is_integer.any() else bound,
    )
    highs.clear()  # its callbacks refer to it, so Python would free its memory only late
    return answer
