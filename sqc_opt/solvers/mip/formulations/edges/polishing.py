"""From a solver's values for an `edges` block to exact paths."""

from sqc_opt.model.metrics import measure
from sqc_opt.model.route import End, Route, between, snapped
from sqc_opt.model.rules import CAPS
from sqc_opt.solvers.mip.formulations.components import assign
from sqc_opt.solvers.mip.formulations.edges.rows import EdgeRows
from sqc_opt.solvers.mip.formulations.protocol import Core
from sqc_opt.solvers.mip.formulations.trees import offsets


class EndPolishing:
    """The `Polishing` of an `edges` block."""

    def __init__(self, form: EdgeRows, core: Core) -> None:
        self._form, self._core, self._block = form, core, core.block
        self.has_open_ends, self.has_cone = bool(form.arcs), core.is_as_built("cone")

    def polished(self) -> Route | None:
        ends = self._form.ends(self._block)
        if ends is None:
            return self.read()
        data, tree = self._form.data, self._form.data.view.network
        (start, exit_x, _), (tip, exit_y, _) = ends
        walk = offsets.Walks.along(data, between(tree, End(start), End(tip)).places)
        forms = offsets.forms_of(data, walk, [exit_x], [exit_y])
        most = data.length[[[exit_x], [exit_y]]]
        _, x, y = offsets.best_offsets(data, forms, most[0], most[1], self._form.allow_overload)[
            :, 0
        ]
        return snapped(tree, data.end(start, exit_x, x), data.end(tip, exit_y, y))

    def read(self, snap: tuple[int, ...] = ()) -> Route | None:
        return self._form.read(self._block, snap)

    def pull_back(self, share: float) -> None:
        for covered in self._block.share.values():
            assign(covered, share * (covered.value or 0))

    def least_wait(self) -> float:
        return self._form.least_wait(self._block)

    def is_lost(self, route: Route | None) -> bool:
        if route is None:
            return False
        return self._has_wrong_length(route) or (
            not self.has_open_ends and self._breaks_a_cap(route)
        )

    def breaks_a_rule(self, route: Route | None) -> bool:
        return route is not None and (
            self._has_wrong_length(route)
            or self._breaks_a_cap(route)
            or self._lacks_a_margin(route)
        )

    def _has_wrong_length(self, route: Route) -> bool:
        view = self._core.view
        is_allowed = view.shortest <= route.length <= view.longest
        return not is_allowed and self._core.is_as_built("length_rule")

    def _breaks_a_cap(self, route: Route) -> bool:
        if not (view := self._core.view).is_capped:
            return False
        metrics = measure(view, route)
        return any(
            x.breach(view, route, metrics) and self._core.is_as_built(x.setting) for x in CAPS
        )

    def _lacks_a_margin(self, route: Route) -> bool:
        ends = zip((route.start_gap, route.end_gap), self._form.data.open_arcs(route), strict=True)
        return any(0 < gap < 0.99 * self._form.margin[arc] for gap, arc in ends)
