"""The private parts of Pyomo and numba that we use. A failure here says which one has moved."""

import contextlib
import re

import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from support import ROOT

from sqc_opt._kernels import numba_internals
from sqc_opt.solvers.mip import pyomo_internals


def test_pyomo_keeps_a_variables_own_bounds_where_we_read_them():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Binary, bounds=(None, 5))
    assert pyomo_internals.stored_range(model.x) == (None, 5, pyo.Binary)
    with contextlib.ExitStack() as undo:
        pyomo_internals.keep_bounds(model.x, undo)
        model.x.bounds = 1, 1
    model.x.domain = pyo.Reals
    assert model.x.bounds == (None, 5)


def test_pyomo_keeps_a_components_members_in_the_order_of_their_index():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["b", "c", "a"])
    assert [x.index() for x in pyomo_internals.members(model.x)] == ["b", "c", "a"]


def test_pyomo_builds_blocks_and_older_results_as_we_expect():
    assert hasattr(pyo.Block, "_ComponentDataClass"), "a block's members get their class otherwise"
    assert hasattr(pyo.Block(rule=lambda _: None), "_rule"), "a block keeps its rule elsewhere"
    assert hasattr(LegacySolverWrapper, "_map_results"), "older results are made otherwise"
    loading = type(pyo.ConcreteModel().solutions).load_from.__code__
    assert {"_smap", "_smap_id"} <= {*loading.co_consts, *loading.co_names}, "symbols have moved"


def double(x):
    return 2 * x


def test_numba_takes_our_options_and_our_cache_folder(tmp_path):
    dispatcher, files = numba_internals.cached_under(str(tmp_path), double)
    assert dispatcher(2) == 4
    assert files.is_relative_to(tmp_path) and any(files.iterdir()), "the cache is set otherwise"


def test_no_other_module_reaches_into_them():
    private = r"\._(lb|ub|domain|smap|map_results|rule)\b|_ComponentDataClass|numba\.core|\"_nrt"
    found = [x.name for x in (ROOT / "sqc_opt").rglob("*.py") if re.search(private, x.read_text())]
    assert sorted(found) == ["numba_internals.py", "pyomo_internals.py"]
