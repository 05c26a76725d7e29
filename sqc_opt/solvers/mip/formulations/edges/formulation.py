"""The `edges` formulation: its rows, with what solving them needs."""

from typing import Any

from pyomo.core.base.block import BlockData

from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.mip.formulations.edges.cuts import ConeCuts
from sqc_opt.solvers.mip.formulations.edges.polishing import EndPolishing
from sqc_opt.solvers.mip.formulations.edges.rows import EdgeRows
from sqc_opt.solvers.mip.formulations.protocol import Core, InteriorPath, Pricing, Roles, Usage
from sqc_opt.solvers.mip.formulations.trees.pricing import SearchedPaths

# On many edges, the root takes the dual simplex method a pivot for every variable, and fixing by
# reduced costs pays. The bits switch off probing, enumeration and dual-fixing probing.
MANY_EDGES = 300
_HIGHS_ON_MANY_EDGES = {
    "mip_lp_solver": "ipm",
    "presolve": "on",
    "presolve_rule_off": 1 << 15 | 1 << 16 | 1 << 20,
    "mip_heuristic_run_root_reduced_cost": True,
}


class Edges(EdgeRows):
    covers = papers_settings_and(
        "second_moment",
        "service",
        "service_cv",
        "avoid",
        "zones",
        "terminals",
        "stops",
        "max_wait",
        "max_utilization",
    )

    @property
    def is_linear(self) -> bool:
        return self.allow_overload

    def roles(self, core: Core) -> Roles:
        wholes = [f for f in core.block.whole.values() if f.is_integer()]
        return super().roles(core)._replace(with_figures=wholes, wait=core.block.component("wait"))

    def polishing(self, core: Core) -> EndPolishing:
        return EndPolishing(self, core)

    def separator(self, core: Core, usage: Usage, keeps_cone: bool) -> ConeCuts | None:
        return ConeCuts(self, core, usage, keeps_cone) if core.is_as_built("cone") else None

    def pricing(self, core: Core) -> Pricing:
        block, n = core.block, self.data.size
        features = self._features(block)
        features |= {id(s): (2 * n + arc, self.reach[arc]) for arc, s in block.share.items()}
        if not self.allow_overload:
            features[id(block.wait)] = 4 * n, self.delay_unit
        return Pricing(
            "search", features, 4 * n + 1, SearchedPaths(self.data, self.stop, self.delay_unit)
        )

    def interior_paths(self, block: BlockData) -> list[InteriorPath]:
        holds, tail = list(block.holds.values()) if self.inner else [], self.data.tail
        return [InteriorPath(block.interior[e], block.depth[e], holds[tail[e]]) for e in self.inner]

    def highs_options(self, core_only: bool) -> dict[str, Any]:
        return _HIGHS_ON_MANY_EDGES if len(self.edges) > MANY_EDGES else {}
