"""A new formulation is one class and one row of the table."""

import itertools
import re

import networkx as nx
import pyomo.environ as pyo
import pytest
from models_support import model_of, solved
from support import ROOT, example1

import sqc_opt as sqc
from sqc_opt.model.arrays import links_of
from sqc_opt.model.metrics import measure
from sqc_opt.model.route import along
from sqc_opt.solvers.mip.formulations import components, table
from sqc_opt.solvers.mip.formulations.components import assign, linear
from sqc_opt.solvers.mip.formulations.protocol import Formulation


class Toy(Formulation):
    """A binary for each stable simple path, priced by the definitions."""

    covers = frozenset({"arrival_rate", "beta", "ends"})

    def __init__(self, view, allow_overload):
        super().__init__(view, allow_overload)
        self.graph = nx.from_scipy_sparse_array(links_of(view.network))
        pairs = itertools.combinations_with_replacement(self.graph, 2)
        routes = (
            along(view.network, x) for p in pairs for x in nx.all_simple_paths(self.graph, *p)
        )
        self.routes = [x for x in routes if measure(view, x).utilization < 1]

    def total(self, block, figure):
        return linear(zip(map(figure, self.routes), block.chosen.values(), strict=True))

    def build(self, block, checkpoint):
        holds = components.add_vertex_variables(block, self.view.network, pyo.Binary)
        block.chosen = pyo.Var(range(len(self.routes)), domain=pyo.Binary)
        block.one = pyo.Constraint(expr=self.total(block, lambda _: 1) == 1)
        rows = (z == self.total(block, lambda x, v=v: v in x.places) for v, z in enumerate(holds))
        components.add_rows(block, "held", rows)
        block.cost = pyo.Expression(
            expr=self.total(block, lambda x: measure(self.view, x).objective)
        )
        block.length = pyo.Expression(expr=self.total(block, lambda x: x.length))

    def read(self, block):
        return next((self.routes[x.index()] for x in self.choice(block)), None)

    def write(self, block, route):
        for chosen, other in zip(block.chosen.values(), self.routes, strict=True):
            assign(chosen, list(other.places) in (list(route.places), list(route.places[::-1])))
        for place, z in enumerate(block.holds.values()):
            assign(z, place in route.places)

    def choice(self, block):
        return [x for x in block.chosen.values() if (x.value or 0) > 0.5]

    def distance(self, core, place, figure=float):
        away = nx.single_source_dijkstra_path_length(self.graph, place)
        return self.total(core.block, lambda x: figure(min(away[v] for v in x.places)))

    def within(self, core, place, radius):
        return self.distance(core, place, lambda distance: distance <= radius)

    def uses(self, block, first, second):
        if not self.graph.has_edge(first, second):
            return None
        return self.total(
            block, lambda x: {first, second} in map(set, itertools.pairwise(x.places))
        )


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    entries = [table.Entry("toy", for_cycles, Toy) for for_cycles in (False, True)]
    monkeypatch.setattr(table, "FORMULATIONS", [*table.FORMULATIONS, *entries])


RING = sqc.Network.from_arrays([0, 1, 2, 3, 4, 1], [1, 2, 3, 4, 0, 3], [1, 2, 1, 3, 2, 2.5])


@pytest.mark.parametrize("method", ["auto", "mip"])
@pytest.mark.parametrize("network", [example1(), RING], ids=["tree", "cycles"])
def test_the_solver_takes_a_new_formulation(network, method):
    problem, found = sqc.Problem(network, arrival_rate=0.2), []
    for name in ("toy", "paths"):
        model, (first, *_, last) = model_of(name, problem), network.vertices
        solved(model, options={"method": method})
        free, core, model.rows = model.objective(), model.core, pyo.ConstraintList()
        model.rows.add(core.length <= 4)
        model.rows.add(core.distance[last] <= 2.5)
        model.rows.add(core.within(first, 1) + core.uses[network.edges[-1][:2]] <= 1)
        solved(model, options={"method": method})
        assert model.objective() == pytest.approx(core.metrics().objective)
        found.append((free, model.objective()))
    assert found[0] == pytest.approx(found[1]) and found[0][0] < found[0][1]


def test_it_is_named_and_refuses_what_it_does_not_cover():
    with pytest.raises(sqc.UnsupportedProblem, match="the toy formulation does not cover alpha1"):
        sqc.CoreBlock(problem=sqc.Problem(RING, arrival_rate=0.2, alpha1=1), formulation="toy")
    with pytest.raises(sqc.InputError, match="'paths' or 'edges' or 'toy'"):
        sqc.CoreBlock(problem=sqc.Problem(example1()), formulation="tyo")


def test_no_other_code_reads_a_blocks_private_members():
    private = r"\._(formulation|snapshot|definitions)\b|isinstance\([^)]*(Edges|Paths)\b"
    found = [x.name for x in (ROOT / "sqc_opt").rglob("*.py") if re.search(private, x.read_text())]
    assert found == ["protocol.py"]
