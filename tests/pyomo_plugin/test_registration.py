"""Importing the package registers the solver, and never gets in the way of importing Pyomo."""

import pytest
from support import python

BOTH_FACTORIES = """
from pyomo.contrib.solver.common.factory import SolverFactory
assert SolverFactory("sqc").available()
import pyomo.environ as pyo
print(pyo.SolverFactory("sqc").available())
"""
OLD_FINDER = """
class Old:
    def find_module(self, name, path=None): pass
sys.meta_path.insert(0, Old())
import sqc_opt
"""
OTHER_HOOK = """
class Hook:
    def find_spec(self, name, path=None, target=None):
        others = (x for x in sys.meta_path if x is not self and name.startswith("pyomo"))
        return next(filter(None, (x.find_spec(name, path, target) for x in others)), None)
sys.meta_path.insert(0, Hook())
import sqc_opt
sys.meta_path.insert(0, sys.meta_path.pop(1))
import pyomo.environ
"""
RELOADS = """
import sqc_opt
for name in ("sqc_opt.plugin.registration", "sqc_opt"):
    importlib.reload(sys.modules[name])
import pyomo.environ
for name in ("sqc_opt", "pyomo.environ", "pyomo.contrib.solver.common.factory"):
    importlib.reload(sys.modules[name])
"""
SCRIPTS = {
    "before Pyomo": "import sqc_opt",
    "after Pyomo": "import pyomo.environ, sqc_opt",
    "after the newer factory": "import pyomo.contrib.solver.common.factory, sqc_opt",
    "by way of the block": "from sqc_opt import CoreBlock",
    "a finder without find_spec": OLD_FINDER,
    "another hook": OTHER_HOOK,
    "reloads": RELOADS,
}


@pytest.mark.parametrize("case", SCRIPTS)
def test_the_solver_is_in_both_factories(case):
    done = python("-c", f"import importlib, sys\n{SCRIPTS[case]}{BOTH_FACTORIES}")
    assert done.stdout.endswith("True\n"), done.stderr
    assert "not available" not in done.stderr


def test_a_broken_plug_in_leaves_pyomo_working():
    script = "import sys, sqc_opt; sys.modules['sqc_opt.plugin.older_interface'] = None; "
    done = python("-c", script + "import pyomo.environ; print('imported')")
    assert done.stdout == "imported\n"
    assert '"sqc" is not available' in done.stderr
