"""Files of GMNS, TNTP, pgRouting, LinTim and pandas mean what their publishers mean."""

import io
import pathlib
import shutil
import zipfile

import networkx as nx
import pandas as pd
import pytest
from support import DATA
from test_transport import edges_of, notices, read

import sqc_opt as sqc

pytestmark = [
    pytest.mark.usefixtures("inputs", "parser"),
    pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice"),
]
GMNS = "zones-link.csv", "zones-demand.csv"
TRIPS = "o_zone_id,d_zone_id,volume\n7,8,6\n8,7,1\n8,8,1\n"


@pytest.fixture
def inputs(folder):
    shutil.copytree(DATA / "inputs", folder, dirs_exist_ok=True)


def test_gmns_demand_goes_to_the_nodes_of_its_zones():
    found = read(*GMNS, "zones-node.csv")
    assert found.rate.tolist() == [0, 0, 0, 0.01, 0.01] and found.zones == ()
    assert "taken for" not in notices(found) and "evenly" not in notices(found)
    frames = [pd.read_csv(x) for x in (*GMNS, "zones-node.csv")]  # whose zone_id has floats
    assert sqc.read_network(*frames[:2], positions=frames[2]) == found
    with pytest.warns(sqc.InputNotice, match="'o_zone_id' was taken for the vertex with the same"):
        assert read(*GMNS).rate.tolist() == [0.01, 0.01, 0, 0, 0]


@pytest.mark.parametrize(
    ("nodes", "rates", "said"),
    [
        (
            "node_id,zone_id\n1,7\n2,7\n3,7\n4,NaN\n5,8.0\n",
            [2, 2, 2, 0, 2],
            "concerns 1 of 2 zones",
        ),
        ("node_id,zone_id,node_type\n1,7,Centroid\n2,7,\n5,8,\n", [6, 0, 0, 0, 2], "were mapped"),
        ("node_id,taz,is_centroid\n1,7,0\n2,7,1\n5,8,0\n", [0, 6, 0, 0, 2], "pass through the cen"),
        ("node_id,zone_id,node_type\n9,7,centroid\n2,7,\n5,8,\n", [0, 6, 0, 0, 2], "passed over"),
        ("node_id,zone\n1,7\n5,8\n", [6, 0, 0, 0, 2], "were mapped"),
    ],
)
def test_a_zones_centroid_takes_its_demand_or_else_its_nodes_share_it(nodes, rates, said):
    found = read(GMNS[0], TRIPS, nodes)
    assert found.rate.tolist() == rates and said in notices(found)
    for by_zone in ("zone_id,demand\n7,6\n8,2\n", "taz,name,demand\n7,1,6\n8,2,2\n"):
        assert read(GMNS[0], by_zone, nodes).rate.tolist() == rates


def test_origins_that_could_be_zones():
    found = read(GMNS[0], "origin,destination,trips\n1,2,3\n", "zones-node.csv")
    assert found.rate.tolist() == [3, 0, 0, 0, 0] and "has zones with these ids" in notices(found)
    assert "these ids" not in notices(read(GMNS[0], "o,d,trips\n3,2,3\n", "zones-node.csv"))
    with pytest.raises(sqc.InputError, match="there is no demand"):
        read(GMNS[0], TRIPS.partition("7")[0], "zones-node.csv")


def test_a_zone_without_a_node_is_named():
    with pytest.raises(sqc.InputError, match=r"line 3: p.txt puts no vertex in the zone '8'.* 25%"):
        read(GMNS[0], TRIPS, "node_id,zone_id\n1,7\n")


def test_the_zones_may_stand_in_a_graph_or_in_the_same_archive():
    graph = nx.path_graph("abc")
    nx.set_node_attributes(graph, {"a": 8, "c": 7}, "zone_id")
    nx.write_graphml(graph, "g.graphml")
    assert read("g.graphml", TRIPS, unit_lengths=True).rate.tolist() == [2, 0, 6]
    with zipfile.ZipFile("gmns.zip", "w") as archive:
        for name in ("link", "node", "demand"):
            archive.write(f"zones-{name}.csv", f"{name}.csv")
    assert "'demand' were not read" in notices(read("gmns.zip"))
    assert read("gmns.zip", nodes_sheet="demand") == read(*GMNS, "zones-node.csv")


def test_trips_by_taz():
    for options in ({}, {"node_column": "orig_taz", "rate_column": "total"}):
        assert read(GMNS[0], "zones-taz.csv", **options).rate.tolist() == [3, 0, 0, 0, 0]


def test_a_table_of_nodes_can_mark_zones():
    found = read("a,b,1\nb,c,1\nc,a,9\n", "node,rate,zone\na,1,\nb,1,TRUE\nc,1,false\n")
    assert found.zones == ("b",) and found.diameter == 9


def test_tntp_zones_are_no_shortcuts():
    found = read("connectors_net.tntp", "connectors_trips.tntp", "connectors_node.tntp")
    assert found.zones == ("1", "2", "3") and found.to_networkx().nodes["7"]["x"] == 70
    result = sqc.solve(problem := sqc.Problem(found, arrival_rate=0.001))
    assert list(result.path) == ["4", "5", "6", "7"] and result.metrics.length == 102
    assert sqc.assignments(problem, ["4"])["2"].distance == 102
    assert "taken for" not in notices(read("connectors_net.tntp", "zones-demand.csv"))
    assert read("connectors_net.tntp", "node,rate,zone\n4,1,\n").zones == found.zones
    assert read("spaced-header_net.tntp").zones == ()


@pytest.mark.parametrize("end", ["", " ;", ";"])
def test_positions_without_a_header(end):
    text = pathlib.Path("connectors_node.tntp").read_text().replace("\n", f"{end}\n")
    for nodes, positions in (
        (None, text),
        (None, text.replace(" ;", ";").replace(" ", ",")),
        (None, text.replace(" ", "\t")),
        ("connectors_node.tntp", None),
    ):
        graph = read("connectors_net.tntp", nodes, positions).to_networkx()
        assert (graph.nodes["2"]["x"], graph.nodes["2"]["y"]) == (20, 5)


@pytest.mark.parametrize(
    "header",
    [
        "Init node  Term node  Length  Capacity  Free Flow Time",
        "Init node Term node Length (ft) Capacity (veh/h) Free Flow Time (min)",
        "Init node | Term node | Link length | Capacity | Free Flow Time",
        "From  To  Length (in whole km)  Capacity  Time",
        "A B Length Capacity Time",
        "Init node Term node Length Capacity Free Flow Time B Power",
    ],
)
def test_a_tntp_header_with_names_of_several_words(header):
    text = pathlib.Path("spaced-header_net.tntp").read_text()
    own = text.replace("Init node  Term node  Length  Capacity  Free Flow Time", header)
    assert edges_of(read(own)) == "1-2:4 2-3:5"
    assert edges_of(read(text.replace("\n~", "\n~ the length is in km\n~"))) == "1-2:4 2-3:5"


@pytest.mark.parametrize("name", ["reverse-cost.csv", "reverse-cost-large.csv"])
def test_a_one_way_marker_is_no_length(name):
    text, frame = pathlib.Path(name).read_text(), pd.read_csv(name)
    graph = nx.from_pandas_edgelist(frame, edge_attr=["cost", "reverse_cost"])
    for found in (read(name), read(text.replace("-1", "Infinity")), sqc.read_network(frame)):
        assert edges_of(found) == "1-2:1 2-3:2"
        assert "1 one-way link was made two-way, such as '3' to '2'" in notices(found)
    assert edges_of(sqc.Network.from_networkx(graph)) == "1-2:1 2-3:2"


def test_pgroutings_other_links():
    text = "source,target,{},cost,reverse_cost\n1,2,7,5,3\n2,3,8,4,-4\n3,1,1,-1,-1\n3,4,1,-1,-1\n"
    for column, edges in (("name", "1-2:3 2-3:4"), ("km", "1-2:7 2-3:8")):
        found = read(text.format(column))
        assert edges_of(found) == edges and "such as '2' to '3'" in notices(found)
        assert "line 4: this link is closed in both directions" in notices(found)
        assert ("differ on 1 of the two-way links" in notices(found)) == (column == "name")
    with pytest.raises(sqc.InputError, match="not connected"):
        read(text.format("km"), "node,rate\n4,1\n")
    with pytest.raises(sqc.InputError, match="line 2: the length 'five'"):
        read(text.format("name").replace("5", "five"))


def test_lintim():
    stops = "# stop-id; short-name; long-name; x-coordinate; y-coordinate\n2; B; Bonn; 7; 9\n"
    found = read("Edge.giv", "OD.giv", stops)
    assert edges_of(found) == "1-2:1.5 2-3:2.5" and found.rate.tolist() == [30, 0, 5]
    assert found.to_networkx().nodes["2"]["y"] == 9


def test_blank_lengths_are_measured_on_request():
    files = "no-length-link.csv", "no-length-node.csv"
    with pytest.raises(sqc.InputError, match=r"line 2: the length is blank.*--length-column none"):
        read(*files)
    found = read(*files, length_column="none")
    assert [x for _, _, x in found.edges] == pytest.approx([0.13826, 0.23708], rel=1e-4)
    flat = "node_id,x_coord,y_coord,z_coord\n1,0,0,7\n2,3,4,8\n3,3,6,9\n"
    assert edges_of(read(files[0], flat, length_column="none")) == "1-2:5 2-3:2"


@pytest.mark.parametrize(
    "spelled", [str, lambda x: x.replace(",", ";").replace(".", ","), lambda x: x + "4,1,9\n"]
)
def test_a_float_is_not_a_second_vertex(spelled):
    text = spelled(pathlib.Path("float-ids-cycles.csv").read_text())
    for options in ({}, {"largest_component": True}, {"spanning_tree": True}):
        with pytest.raises(sqc.InputError, match=r"line 4: '2.0' and '2'.*--numeric-labels"):
            read(text, **options)
    assert len(read(text, numeric_labels=True)) == 4
    assert len(read(text, numeric_labels=False)) > 5


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("Ash,Birch\nBirch,Cedar\nCedar,ash", "'Ash' and 'ash' were kept as two"),
        ("St Ives,b\nb,c\nc,St_Ives", "'St Ives' and 'St_Ives'"),
        ("007,1\n1,2\n2,7", "'007' and '7' were kept as two vertices. --numeric-labels"),
        ('"1,234",1\n1,2\n2,1234', "'1,234' and '1234'"),
        ("2,2.0\n2,2.1", "'2' and '2.0' were kept as two"),
        ("1.23457E+11,a\n1.23457E+11,b", "may have rounded the label '1.23457E+11'"),
        ("a,b\nb,c\na,NA\nc,NA", "'NA' was read as a vertex, which joins 2"),
        ("1,2\n2,3\n-1,1\n3,-1", "'-1' was read as a vertex"),
    ],
)
def test_labels_that_may_have_opened_or_closed_a_cycle(rows, said):
    with pytest.warns(sqc.InputNotice) as warnings:
        read(f"u,v\n{rows}\n", unit_lengths=True)
    assert said in str([str(x.message) for x in warnings])


@pytest.mark.parametrize("rows", ["1-12,11-2\n11-2,112", "-5,5\n5,1.1\n1.1,1.11", "ZA,NA\nZA,BW"])
def test_labels_that_plainly_differ_get_no_notice(rows):
    assert len(read(f"u,v\n{rows}\n", unit_lengths=True).notices) == 1


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("0,1,2\n1,2,3\n2,3,0\n3,0,2\n", {"unit_lengths": True, "header": False}, "only number"),
        ("4,1,2\n1,2,3\n2,3,4\n3,4,1\n", {}, "could only number the edges"),
        ("u,v,km,in_service\na,b,1,True\nb,c,1,True\nc,a,1,False\n", {}, "whatever its 'in_serv"),
        ("from,to,a_node,b_node,km\nA,B,1,2,1\nB,A,2,3,1\n", {}, "'b_node' name 3 vertices"),
        ("u,v,km\na,a,0\na,b,1\na,c,0\nb,c,1\n", {}, "If a length of 0 stands for no edge"),
    ],
)
def test_rows_and_columns_that_may_be_no_edges(text, options, said):
    assert said in notices(read(text, **options))


@pytest.mark.parametrize("twin", ["2.0", 2])
def test_a_graph_that_spells_a_number_in_two_ways_gets_a_notice(twin):
    with pytest.warns(sqc.InputNotice, match=f"'2' and {twin!r} were kept as two"):
        sqc.Network.from_networkx(nx.path_graph(["2", "3", twin]), unit_lengths=True)


def test_a_list_of_vertices_above_the_edges():
    with pytest.raises(sqc.InputError, match="line 5: here is a second table"):
        read("1 10 5\n2 20 5\n3 30 5\n\n1 2 4\n2 3 4\n3 1 4\n")


def test_short_rows_under_a_long_header():
    header = ",".join(["u,v,length", *(f"note{i}" for i in range(99))])
    assert edges_of(sqc.read_network(io.StringIO(f"{header}\na,b,1\nb,c,2,x\n"))) == "a-b:1 b-c:2"
