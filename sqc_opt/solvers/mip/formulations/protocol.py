"""What a formulation offers, and `Core`, by which the package works with a block that one built."""

import abc
import contextlib
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

from pyomo.core.base.block import BlockData

from sqc_opt.model.checks import Floats
from sqc_opt.model.route import Route
from sqc_opt.model.view import View
from sqc_opt.solvers.mip.formulations.components import Checkpoint, Terms
from sqc_opt.solvers.mip.formulations.snapshot import Snapshot


class Formulation(abc.ABC):
    """States one problem as a block, and translates between the block's variables and paths.

    It keeps no Pyomo object, so a block can be cloned. The abstract methods are enough for a linear
    formulation whose integer variables settle the path. The others have defaults for that case.
    """

    covers: ClassVar[frozenset[str]]  # the settings that it takes into account
    fixes_ends: ClassVar[bool] = False  # whether a user's rows cannot move an end inside an edge
    is_pinned: ClassVar[bool] = False  # whether `unpin` sets its ends free
    has_all_rows: ClassVar[bool] = True  # if not, no MIP solver can take the block

    def __init__(self, view: View, allow_overload: bool) -> None:
        self.view, self.allow_overload = view, allow_overload

    @classmethod
    def of(cls, view: View, allow_overload: bool) -> Self:
        """The formulation for a user's block."""
        return cls(view, allow_overload)

    @classmethod
    def limitation(cls, view: View) -> str | None:
        """Why it cannot take these values of the settings that it covers, or this size."""
        return None

    @abc.abstractmethod
    def build(self, block: BlockData, checkpoint: Checkpoint) -> None:
        """Add the components that `CoreBlock` lists, with the helpers in components.py."""

    @abc.abstractmethod
    def read(self, block: BlockData) -> Route | None:
        """The path that the variables' values describe, or None if they describe none."""

    @abc.abstractmethod
    def write(self, block: BlockData, route: Route) -> None:
        """Give the variables the values of this path."""

    @abc.abstractmethod
    def choice(self, block: BlockData) -> list[Any]:
        """The binaries whose values together tell the path from all others, but for its offsets."""

    @abc.abstractmethod
    def distance(self, core: "Core", place: int) -> Any:
        """A linear expression for the distance from this vertex to the path."""

    @abc.abstractmethod
    def within(self, core: "Core", place: int, radius: float) -> Any:
        """A linear expression: 1 if that distance is at most the radius, else 0."""

    @abc.abstractmethod
    def uses(self, block: BlockData, first: int, second: int) -> Any:
        """A linear expression: 1 if the path holds the edge between two places, if they have one.

        Otherwise it is None.
        """

    def roles(self, core: "Core") -> "Roles":
        """What the check of a solution needs to know of the variables."""
        return Roles()

    def admits_values(self, block: BlockData) -> bool:
        """Whether the variables' values meet the rows that the block lacks, if it lacks any."""
        return True

    def polishing(self, core: "Core") -> "Polishing | None":
        """None if the integer variables alone give a path its exact figures."""
        return None

    def separator(self, core: "Core", usage: "Usage", keeps_cone: bool) -> "Separator | None":
        """None if the block has no cone. `keeps_cone` says whether the solver gets that too."""
        return None

    def pricing(self, core: "Core") -> "Pricing | None":
        """None if the decomposition cannot find this formulation's cheapest paths."""
        return None

    def interior_paths(self, block: BlockData) -> list["InteriorPath"]:
        """The variables of the paths that lie inside one edge, and so hold no vertex."""
        return []

    @property
    def is_linear(self) -> bool:
        """Whether the block as built suits any MILP solver, and so any transformation."""
        return True

    @property
    def cost_error(self) -> float:
        """How far the block's `cost` may be off, beyond a relative rounding error."""
        return 0.0

    def rows_for_users(self, block: BlockData) -> list[Any]:
        """The constraints that only define variables for a user's rows."""
        return []

    def highs_options(self, core_only: bool) -> Mapping[str, Any]:
        """Options under which HiGHS is faster on it, with other rows or without."""
        return {}

    def pin(self, block: BlockData) -> None:
        """Once the block is built, add the rows that `unpin` lifts."""
        return None

    def unpin(self, block: BlockData, undo: contextlib.ExitStack) -> None:
        """Set the ends free, until `undo` closes."""
        return None


class Roles(NamedTuple):
    """The variables that are more than their domains say."""

    with_figures: Sequence[Any] = ()  # whole, with computed figures as their coefficients
    implied_integers: Sequence[Any] = ()  # continuous, but whole by the block's rows
    wait: Any = None  # it stands for Q, and may exceed it
    measured: Sequence[Any] = ()  # continuous, and set to a computed figure of the path


class Cut(NamedTuple):
    """Σ terms ≥ least."""

    terms: Terms
    least: float = 0.0


class Usage(Protocol):
    """How the user's rows and objective use the variables."""

    used: dict[int, Any]  # by id

    def has_row_with(self, variable: Any) -> bool: ...


class Polishing(Protocol):
    """Turns a solver's values, which hold only to its tolerance, into exact paths."""

    has_open_ends: bool
    has_cone: bool  # False also where the user has taken it away

    def polished(self) -> Route | None:
        """The path with the same vertices and open edges, and the offsets that minimise F."""

    def read(self, snap: tuple[int, ...] = ()) -> Route | None:
        """The path as it is. An end in `snap` takes in a vertex that it has nearly reached."""

    def pull_back(self, share: float) -> None:
        """Keep only this share of what each end covers of its edge."""

    def least_wait(self) -> float:
        """The value of the `wait` variable at which it equals Q."""

    def is_lost(self, route: Route | None) -> bool:
        """Whether the path breaks one of its problem's rules, however its ends are moved."""

    def breaks_a_rule(self, route: Route | None) -> bool:
        """Whether it breaks one as it is. The rules are stricter than a solver's tolerance."""


class Separator(Protocol):
    """Makes the linear cuts that stand in for a cone, from the variables' values."""

    def replaced_rows(self) -> list[Any]:
        """The block's constraints that the solver does not get."""

    def opening_cuts(self) -> Iterable[Cut]: ...

    def disaggregation(self, rounds: int) -> tuple[list[Any], Cut] | None:
        """If stronger cuts are now due: the replaced rows to restore, and a cut to add."""

    def settle(self) -> None:
        """Give the variables of the replaced rows their values."""

    def tangents(self) -> list[Cut]:
        """The cuts that touch the cone at these values."""

    def separating_cuts(self) -> list[Cut] | None:
        """The new cuts that these values break, or None if they satisfy the cone."""

    def focus_on(self, route: Route, undo: contextlib.ExitStack) -> bool:
        """Admit only paths like this one until `undo` closes, if that pays. Return whether so."""


class Pricing(NamedTuple):
    """How the decomposition reads a row in a core's variables, and where it finds cheap paths.

    A row is a price on each *feature*: first the vertices, then the edges, then the rest.
    """

    # "columns" has a feature for each column, and "search" for each of the 2n arcs, and for Q.
    # "network" is for cycles, and its features are described in network_edges/formulation.py.
    source: Literal["columns", "search", "network"]
    features: dict[int, tuple[int, float]]  # by a variable's id: its feature, and that one's unit
    width: int  # the number of features
    paths: Any  # what the pricer for that source needs to know; see trees/pricing.py


class InteriorPath(NamedTuple):
    is_chosen: Any
    depth: Any  # how far down its edge it lies
    upper_vertex: Any  # the `on_path` of that edge's upper end


class Definition(Protocol):
    """Variables that were added to a built block, with the equations that define them."""

    defined: list[Any]
    given: list[Any]

    def settle(self, core: "Core") -> None:
        """Give the defined variables the values that follow from the others'."""

    def priced(self, prices: Floats) -> tuple[Floats, Floats]:
        """Rows of prices on the defined variables, as constants and prices on the given ones."""


class BuiltBlock(BlockData):
    """A block with the record of how it was built, which only `Core` reads."""

    _formulation: Formulation
    _snapshot: Snapshot
    _definitions: tuple[Definition, ...] = ()


class Core:
    """A built block together with its formulation."""

    def __init__(self, block: BuiltBlock) -> None:
        self.block: Any = block
        self.formulation = block._formulation
        self.view = self.formulation.view

    @classmethod
    def built(
        cls, block: BuiltBlock, formulation: Formulation, checkpoint: Checkpoint = lambda: None
    ) -> Self:
        formulation.build(block, checkpoint)
        block._formulation, block._snapshot = formulation, Snapshot.of(block)
        formulation.pin(block)
        return cls(block)

    @property
    def name(self) -> str:
        return str(self.block.name)

    @property
    def snapshot(self) -> Snapshot:
        snapshot: Snapshot = self.block._snapshot
        return snapshot

    @property
    def definitions(self) -> tuple[Definition, ...]:
        return tuple(self.block._definitions)

    @property
    def vertex_variables(self) -> list[Any]:
        """Those of `on_path`, by place."""
        return list(self.block.holds.values())

    @functools.cached_property
    def roles(self) -> Roles:
        return self.formulation.roles(self)

    @functools.cached_property
    def is_intact(self) -> bool:
        """Whether it still admits no more than its problem's paths."""
        return not self.snapshot.loosening()

    @property
    def is_rescaled(self) -> bool:
        """Whether a transformation has renamed its variables, or rewritten all its rows."""
        rows = self.snapshot.rows
        return self.is_renamed or all(row.expr is not built for row, built in rows)

    @property
    def is_renamed(self) -> bool:
        return self.block.component("holds") is None

    def is_as_built(self, name: str) -> bool:
        """Whether the rows of this name are all active and unchanged."""
        built = {id(body) for _, body in self.snapshot.rows}
        rows = self.block.component(name)
        return rows is not None and all(x.active and id(x.expr) in built for x in rows.values())

    def read(self) -> Route | None:
        return self.formulation.read(self.block)

    def write(self, route: Route) -> None:
        self.formulation.write(self.block, route)
        self.settle()

    def settle(self) -> None:
        """Give the variables that were defined later their values."""
        for definition in self.definitions:
            definition.settle(self)

    def define(self, definition: Definition, *names: str) -> None:
        """Count these new components among the block's own."""
        self.block._definitions += (definition,)
        self.snapshot.add(*(x for name in names for x in self.block.component(name).values()))
        definition.settle(self)

    def exclusion(self) -> Cut:
        """A row that rules out the current path, at any offsets, and nothing else."""
        chosen = self.formulation.choice(self.block)
        signs: Terms = [(-1 if (x.value or 0) > 0.5 else 1, x) for x in chosen]
        return Cut(signs, 1 - sum(sign < 0 for sign, _ in signs))
