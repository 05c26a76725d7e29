"""The base of the formulations on a tree."""

from collections.abc import Sequence
from typing import Any, Self

from pyomo.core.base.block import BlockData

from sqc_opt.model.arrays import label_at
from sqc_opt.model.view import TreeView, View
from sqc_opt.solvers.mip.formulations.components import add_covered, linear
from sqc_opt.solvers.mip.formulations.protocol import Core, Formulation, Roles
from sqc_opt.solvers.mip.formulations.trees import customers
from sqc_opt.solvers.mip.formulations.trees.coefficients import Coefficients, coefficients_of
from sqc_opt.solvers.mip.formulations.trees.customers import Pieces


class TreeFormulation(Formulation):
    """Its block has `holds` by place, and `whole` by the place at an edge's lower end."""

    view: TreeView

    def __init__(self, data: Coefficients, allow_overload: bool) -> None:
        super().__init__(data.view, allow_overload)
        self.data = data

    @classmethod
    def of(cls, view: View, allow_overload: bool) -> Self:
        return cls(coefficients_of(view), allow_overload)

    def open_lengths(self, block: BlockData) -> Pieces:
        """(arc, length, variable): the variable puts an end that far into the arc."""
        return []

    def interior_depths(self, block: BlockData) -> Pieces:
        """(edge, length, variable): the variable moves a path inside that edge so far down it."""
        return []

    def distance(self, core: Core, place: int) -> Any:
        if (variables := core.block.component("away")) is None:
            pieces = self.open_lengths(core.block), self.interior_depths(core.block)
            variables = customers.distance_variables(core, *pieces)
        return linear([(self.view.network.diameter or 1, variables[place])])

    def within(self, core: Core, place: int, radius: float) -> Any:
        return customers.within(core, place, radius)

    def uses(self, block: BlockData, first: int, second: int) -> Any:
        above, below = sorted((first, second))
        if self.data.view.rooted.parent[below] != above:
            return None
        if below in block.whole:
            return block.whole[below]
        # An edge that no allowed path can hold has no variable.
        return (held := block.on_path[label_at(self.view.network, below)]) - held

    def roles(self, core: Core) -> Roles:
        below = core.block.component("below")
        return Roles(implied_integers=list(below.values()) if below and core.is_intact else ())

    @property
    def cost_error(self) -> float:
        """T1 is a difference, which has few digits left on a path through nearly all demand."""
        return float(4e-15 * self.view.prices.access * self.data.access[0])

    def _features(self, block: BlockData) -> dict[int, tuple[int, float]]:
        """The vertices' and the edges' part of `Pricing.features`."""
        features = {id(z): (place, 1.0) for place, z in enumerate(block.holds.values())}
        return features | {id(f): (self.data.size + e, 1.0) for e, f in block.whole.items()}

    def _add_covered(self, block: BlockData, by_place: Sequence[Any]) -> None:
        """Add `covered[u, v]` from an expression for the edge above each place."""
        given = dict(zip(self.data.view.rooted.edge[1:].tolist(), by_place[1:], strict=True))
        add_covered(block, self.view.network, [given[edge] for edge in range(len(given))])
