"""`CoreBlock`: the problem as a Pyomo block."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, IndexedBlock

from sqc_opt._errors import InputError, SolverError, UnsupportedProblem
from sqc_opt._memory import collector_paused
from sqc_opt.model.metrics import Metrics, measure
from sqc_opt.model.path import Path
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.route import Route, oriented, to_path
from sqc_opt.solvers.mip import pyomo_internals
from sqc_opt.solvers.mip.formulations import columns, customers, cyclic_paths, pins
from sqc_opt.solvers.mip.formulations.coefficients import coefficients_of, ends_can_move
from sqc_opt.solvers.mip.formulations.edges import Edges
from sqc_opt.solvers.mip.formulations.formulation import Checkpoint, Formulation
from sqc_opt.solvers.mip.formulations.paths import Paths
from sqc_opt.solvers.mip.formulations.snapshot import Snapshot
from sqc_opt.solvers.protocol import tree_only, uncovered

FORMULATIONS: dict[str, type[Paths | Edges]] = {"paths": Paths, "edges": Edges}


class CoreBlockData(BlockData):
    """One core in a Pyomo model. `CoreBlock` lists its components."""

    _problem: Problem
    _form: Formulation
    _snapshot: Snapshot
    _is_pinned = False  # see pins.py
    _derived: tuple[customers.Derived, ...] = ()

    @property
    def problem(self) -> Problem:
        """The problem that this block states."""
        return self._problem

    @property
    def uses(self) -> Mapping[Any, Any]:
        """By edge, under either order of its ends: 1 if the path holds all of it."""
        return customers.Uses(self)

    @property
    def distance(self) -> Mapping[Any, Any]:
        """By vertex: its distance from the path, as a length."""
        return customers.Distances(self)

    def within(self, vertex: Any, radius: float) -> Any:
        """A linear expression: 1 if the path comes within `radius` of the vertex, else 0."""
        return customers.within(self, vertex, radius)

    def path(self) -> Path:
        """The path that the variables describe, after a solve."""
        return to_path(self.problem.tree, oriented(self.problem.tree, self._route()))

    def metrics(self) -> Metrics:
        """That path's figures, recomputed by `evaluate`."""
        return measure(view_of(self.problem), self._route())

    def _build(self, form: Formulation, checkpoint: Checkpoint = lambda: None) -> None:
        form.build(self, checkpoint)
        self._form, self._snapshot = form, Snapshot.of(self)

    def _build_pinned(self, form: Edges) -> None:
        form.build(self, lambda: None)
        if not form.allow_overload:
            pins.bound_the_wait(form, self)
        self._form, self._snapshot, self._is_pinned = form, Snapshot.of(self), True
        pins.pin(form, self)

    def _derive(self, derived: customers.Derived, *names: str) -> None:
        """Count these new components among the block's own."""
        self._derived += (derived,)
        self._snapshot = self._snapshot.with_components(*map(self.component, names))
        derived.settle(self)

    def _write(self, route: Route) -> None:
        """Give the variables the values of this path."""
        self._form.write(self, route)
        for derived in self._derived:
            derived.settle(self)

    def _is_as_built(self, name: str) -> bool:
        """Whether the rows of this name are all active and unchanged."""
        built = {id(body) for _, body in self._snapshot.rows}
        rows = self.component(name)
        return rows is not None and all(x.active and id(x.expr) in built for x in rows.values())

    def _is_rescaled(self) -> bool:
        """Whether a transformation has renamed its variables, or rewritten all its rows."""
        rows = self._snapshot.rows
        return self.component("holds") is None or all(x.expr is not built for x, built in rows)

    def _implied_integers(self) -> list[Any]:
        """The continuous variables that its rows make integer."""
        names = ("one_path", "vertex_held", "edge_covered")
        if not all(map(self._is_as_built, names)) or any(map(_is_relaxed, self.pick.values())):
            return []
        return list(self.whole.values())

    def _route(self) -> Route:
        if self.component("holds") is None:
            raise SolverError(
                f"the variables of {self.name} were renamed, as by core.scale_model; "
                "propagate the solution to the original model, and read the path there"
            )
        route = self._form.read(self)
        if route is None:
            raise SolverError(
                f"the variables of {self.name} describe no path: the model has not been solved, "
                "has no solution, or was relaxed"
            )
        return route


_Block: Any = pyomo_internals.block_of(CoreBlockData)


class _Recipe(NamedTuple):
    """The block's rule. It is no closure, so that an abstract model can be pickled."""

    problem: Any
    formulation: str | None
    allow_overload: bool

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
        kind = self.check(problem)
        block._problem, data = problem, coefficients_of(view_of(problem))
        with collector_paused():
            if kind is Paths and self.formulation is None and ends_can_move(data.view):
                block._build_pinned(Edges(data, self.allow_overload))
            else:
                block._build(kind(data, self.allow_overload))

    def check(self, problem: Problem) -> Any:
        """The formulation that will state this problem."""
        view = view_of(problem)
        if self.allow_overload and view.needs_stability:
            raise InputError(
                "allow_overload=True needs a problem where Q has no weight or cap: beta = 0"
            )
        if view.has_cycles:
            name = self.formulation or "paths"
            if reason := tree_only(view, name == "paths") or cyclic_paths.refusal(view):
                raise UnsupportedProblem(f"the {name} formulation {reason}")
            return cyclic_paths.CyclicPaths
        too_many = None if self.formulation == "edges" else columns.refusal(view)
        name = self.formulation or ("edges" if too_many else "paths")
        too_many = too_many if name == "paths" else None
        if reason := uncovered(view, FORMULATIONS[name].covers) or too_many:
            raise UnsupportedProblem(f"the {name} formulation {reason}")
        return FORMULATIONS[name]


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
        default block as "edges".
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
        if formulation not in [None, *FORMULATIONS]:
            raise InputError(f"formulation is {formulation!r}; choose 'paths' or 'edges'")
        recipe = _Recipe(problem, formulation, allow_overload)
        # Raised here, an error comes without Pyomo's log of a failed construction.
        if not isinstance(problem, Mapping) and not callable(problem):
            recipe.check(problem)
        super().__init__(*index, rule=recipe.build, **options)

    def construct(self, data: Any = None) -> None:
        """Build the cores. Pyomo calls this."""
        super().construct(data)
        pyomo_internals.forget_rule(self)  # it may hold a user's lambda, which would not pickle


class ScalarCoreBlock(pyomo_internals.ScalarBlockMixin, CoreBlockData, CoreBlock):
    """A `CoreBlock` without an index."""


class IndexedCoreBlock(CoreBlock, IndexedBlock):
    """A `CoreBlock` with one core for each index."""


def empty_core() -> CoreBlockData:
    """A block for `_build` to fill outside Pyomo's construction, which logs whatever stops it."""
    return _BareCore(concrete=True)


class _BareCore(pyomo_internals.ScalarBlockMixin, CoreBlockData, pyo.Block):
    pass


def cores_of(model: BlockData) -> list[CoreBlockData]:
    blocks = model.block_data_objects(active=True, descend_into=True)
    return [x for x in blocks if isinstance(x, CoreBlockData) and not x._is_rescaled()]


def _is_relaxed(variable: Any) -> bool:
    return not variable.is_integer()
