"""`CoreBlock`: the problem as a Pyomo block."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, IndexedBlock

from sqc_opt._errors import InputError, SolverError, UnsupportedProblem
from sqc_opt._memory import collector_paused
from sqc_opt.model import checks
from sqc_opt.model.arrays import place_of
from sqc_opt.model.metrics import Metrics, measure
from sqc_opt.model.path import Path
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.route import Route, oriented, to_path
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.solvers.mip import pyomo_internals
from sqc_opt.solvers.mip.formulations import table
from sqc_opt.solvers.mip.formulations.protocol import BuiltBlock, Core, Formulation


class CoreBlockData(BuiltBlock):
    """One core in a Pyomo model. `CoreBlock` lists its components."""

    _problem: Problem

    @property
    def problem(self) -> Problem:
        """The problem that this block states."""
        return self._problem

    @property
    def uses(self) -> Mapping[Any, Any]:
        """By edge, under either order of its ends: 1 if the path holds all of it."""
        return _Uses(Core(self))

    @property
    def distance(self) -> Mapping[Any, Any]:
        """By vertex: its distance from the path, as a length."""
        return _Distances(Core(self))

    def within(self, vertex: Any, radius: float) -> Any:
        """A linear expression: 1 if the path comes within `radius` of the vertex, else 0."""
        if (core := Core(self)).view.open_ends:
            raise UnsupportedProblem(
                f"within is linear only with vertex ends, and {self.name} has "
                f"ends={core.view.ends!r}; use ends='vertex', or a row on distance[vertex], "
                "switched by a binary of your own"
            )
        reach = checks.number("the radius", radius) * (1 + RULE_TOLERANCE)
        return core.formulation.within(core, place_of(core.view.network, vertex), reach)

    def path(self) -> Path:
        """The path that the variables describe, after a solve."""
        network, terminals = self.problem.network, view_of(self.problem).vertex_rules.terminals
        return to_path(network, oriented(network, self._route(), terminals))

    def metrics(self) -> Metrics:
        """That path's figures, recomputed by `evaluate`."""
        return measure(view_of(self.problem), self._route())

    def _route(self) -> Route:
        if (core := Core(self)).is_renamed:
            raise SolverError(
                f"the variables of {self.name} were renamed, as by core.scale_model; "
                "propagate the solution to the original model, and read the path there"
            )
        if (route := core.read()) is None:
            raise SolverError(
                f"the variables of {self.name} describe no path: the model has not been solved, "
                "has no solution, or was relaxed"
            )
        return route


class _Distances(Mapping[Hashable, Any]):
    def __init__(self, core: Core) -> None:
        self._core, self._network = core, core.view.network

    def __getitem__(self, vertex: Hashable) -> Any:
        if vertex not in self._network:
            raise KeyError(f"{vertex!r} is no vertex of {self._core.name}")
        return self._core.formulation.distance(self._core, place_of(self._network, vertex))

    def __contains__(self, vertex: object) -> bool:
        return vertex in self._network

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._network.vertices)

    def __len__(self) -> int:
        return len(self._network)


class _Uses(Mapping[tuple[Hashable, Hashable], Any]):
    def __init__(self, core: Core) -> None:
        self._core, self._network = core, core.view.network

    def __getitem__(self, edge: Any) -> Any:
        try:
            first, second = (place_of(self._network, end) for end in edge)
        except (InputError, TypeError, ValueError):
            first = second = 0
        if (found := self._core.formulation.uses(self._core.block, first, second)) is None:
            raise KeyError(f"{edge!r} is no edge of {self._core.name}")
        return found

    def __iter__(self) -> Iterator[tuple[Hashable, Hashable]]:
        return (edge[:2] for edge in self._network.edges)

    def __len__(self) -> int:
        return len(self._network.edges)


_Block: Any = pyomo_internals.block_of(CoreBlockData)


class _Recipe(NamedTuple):
    """The block's rule. It is no closure, so that an abstract model can be pickled."""

    problem: Any
    formulation: str | None
    allow_overload: bool
    kind: type[Formulation] | None = None  # if it has been chosen already, which can take a while

    def build(self, block: CoreBlockData, *index: Any) -> None:
        index = () if index == (None,) else index
        problem = self.problem
        if isinstance(problem, Mapping):
            key = index[0] if len(index) == 1 else index
            if key not in problem:
                raise InputError(f"CoreBlock has no problem for the index {key!r}")
            problem = problem[key]
        elif callable(problem):
            problem = problem(block.parent_block(), *index)
        kind = self.kind or self.check(problem)
        block._problem = problem
        with collector_paused():
            Core.built(block, kind.of(view_of(problem), self.allow_overload))

    def check(self, problem: Problem) -> type[Formulation]:
        """The formulation that will state this problem."""
        view = view_of(problem)
        if self.allow_overload and view.needs_stability:
            raise InputError(
                "allow_overload=True needs a problem where Q has no weight or cap: beta = 0"
            )
        return table.formulation_for(view, self.formulation)


class CoreBlock(_Block):
    """A Pyomo block whose feasible points are the problem's paths with ρ < 1.

    It has the expressions `cost` (F), `length`, `access_time`, `travel_time`, `utilization`,
    `queue_delay` and `covered[u, v]`, in the user's units, and the variables `on_path[vertex]`.
    For single customers and edges it has `distance[vertex]`, `within(vertex, r)` and `uses[u, v]`.
    After a solve, `path()` and `metrics()` read the answer. Its other components are private.

    Parameters
    ----------
    *index
        Index sets, for one core each.
    problem
        A `Problem`, a mapping from index to problem, or a rule `(model, *index) -> Problem`.
    formulation
        "paths" is linear and suits any MILP solver. "edges" has O(n) variables and a cone: solve
        it with `SolverFactory("sqc")`, SCIP or Gurobi. The default is "paths" where its columns
        fit, and else "edges". "paths" cannot move an end inside an edge, so there `sqc` solves a
        default block as "edges". On a network with cycles, only `sqc` can solve "edges".
    allow_overload
        Where Q has no weight, also admit paths with ρ ≥ 1. There is then no `queue_delay`.
    """

    def __new__(cls, *index: Any, **_: Any) -> Any:
        if cls is CoreBlock:
            cls = IndexedCoreBlock if index else ScalarCoreBlock
        return super().__new__(cls)

    def __init__(
        self,
        *index: Any,
        problem: Problem | Mapping[Any, Problem] | Callable[..., Problem],
        formulation: str | None = None,
        allow_overload: bool = False,
        **options: Any,
    ) -> None:
        table.check_name(formulation)
        recipe = _Recipe(problem, formulation, allow_overload)
        # Raised here, an error comes without Pyomo's log of a failed construction.
        if not isinstance(problem, Mapping) and not callable(problem):
            recipe = recipe._replace(kind=recipe.check(problem))
        super().__init__(*index, rule=recipe.build, **options)

    def construct(self, data: Any = None) -> None:
        """Build the cores. Pyomo calls this."""
        super().construct(data)
        pyomo_internals.forget_rule(self)  # it may hold a user's lambda, which would not pickle


class ScalarCoreBlock(pyomo_internals.ScalarBlockMixin, CoreBlockData, CoreBlock):
    """A `CoreBlock` without an index."""


class IndexedCoreBlock(CoreBlock, IndexedBlock):
    """A `CoreBlock` with one core for each index."""


def empty_block() -> BuiltBlock:
    """A block to fill outside Pyomo's construction, which logs whatever stops it."""
    return _EmptyBlock(concrete=True)


class _EmptyBlock(pyomo_internals.ScalarBlockMixin, CoreBlockData, pyo.Block):
    pass


def cores_of(model: BlockData) -> list[Core]:
    """Its active cores, but for those that a transformation has rescaled."""
    blocks = model.block_data_objects(active=True, descend_into=True)
    cores = (Core(block) for block in blocks if isinstance(block, CoreBlockData))
    return [core for core in cores if not core.is_rescaled]
