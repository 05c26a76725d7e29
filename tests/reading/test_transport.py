"""Road and transit networks as their publishers ship them."""

import gzip
import io
import lzma
import pathlib
import shutil

import networkx as nx
import openpyxl
import pytest
from support import DATA

import sqc_opt as sqc
from sqc_opt.io.sources import opening, workbooks

pytestmark = [
    pytest.mark.usefixtures("inputs", "parser"),
    pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice"),
]
PLACES = "id,lat,lon,demand\na,50,8,1\nb,50,8.1,2\n"
NET = """<NUMBER OF ZONES> 2
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 4\t
<END OF METADATA>

{}
\t1\t2\t900\t6\t1\t;
\t2\t1\t900\t5\t1\t;
~ a remark
\t2\t3\t900\t4\t1\t;
\t3\t1\t900\t7\t1;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 18.5
<END OF METADATA>

Origin \t1
    1 :   0.0;   2 :  10.0;
    3 :   2.5;

Origin 2
    1 :   6;
"""


@pytest.fixture
def inputs(folder):
    shutil.copytree(DATA / "inputs", folder, dirs_exist_ok=True)


def file(given, name):
    if given is None or "\n" not in given:
        return given
    pathlib.Path(name).write_text(given, encoding="utf-8")
    return name


def read(edges, nodes=None, positions=None, **options):
    """Each is a sample's name, or the text of a file."""
    files = file(edges, "e.txt"), file(nodes, "n.txt")
    return sqc.read_network(*files, positions=file(positions, "p.txt"), **options)


def edges_of(network):
    return " ".join(sorted(f"{min(a, b)}-{max(a, b)}:{x:g}" for a, b, x in network.edges))


def notices(network):
    return "\n".join(network.notices)


@pytest.mark.parametrize(
    "header",
    [
        "from_node_id,to_node_id,length",
        "from_stop_id,to_stop_id,min_transfer_time",
        "init_node,term_node,free_flow_time",
        "a_node,b_node,distance",
        "node_start,node_end,mm_len",
        "u,v,Shape_Length",
        "from,to,travel_time",
        "from,to,miles",
    ],
)
def test_the_fields_names(header):
    assert edges_of(read(f"{header}\na,b,7\n", PLACES)) == "a-b:7"


@pytest.mark.parametrize("other", ["miles", "Shape_Length", "travel_time", "roadLength", "cost"])
def test_a_weight_does_not_win_over_a_length(other):
    text = f"u,v,{other},weight\na,b,7,1\n"
    with pytest.raises(sqc.InputError, match=f"could be '{other}'.*'weight'.*--length-column"):
        read(text)
    assert edges_of(read(text, length_column=other)) == "a-b:7"
    with pytest.raises(sqc.InputError, match=f"could be '{other}'"):
        sqc.Network.from_networkx(nx.Graph([("a", "b", {other: 7, "weight": 1})]))


@pytest.mark.parametrize("columns", ["weight,capacity", "distance,travel_time", "length,weight"])
def test_a_plain_choice_stays_one(columns):
    assert edges_of(read(f"u,v,{columns}\na,b,7,1\n")) == "a-b:7"


def test_positions_give_lengths_only_where_no_column_could():
    assert edges_of(read("time-links.csv", "time-nodes.csv")) == "1-2:8 2-3:2 2-4:30"
    with pytest.raises(sqc.InputError, match=r"could be in 'Dauer'.*--length-column none"):
        read("u,v,Dauer\na,b,7\n", PLACES)
    for columns, options in (("Dauer,x", {"length_column": "none"}), ("link_id,capacity", {})):
        found = read(f"u,v,{columns}\na,b,7,1\n", PLACES, **options)
        assert found.edges[0][2] == pytest.approx(7.1475, rel=1e-4)
    assert "seem to be in degrees" in notices(read("u,v,Shape_Length\na,b,0.1\n", PLACES))


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("one-way.graphml", "1 one-way link was made two-way, such as 'b' to 'c'"),
        ("u,v,length\na,b,1\nb,a,1\nb,c,1\nc,d,1\n", "2 one-way links"),
        ("u,v,length,oneway\na,b,1,True\nb,c,1,False\n", "1 one-way link "),
        ("a_node,b_node,distance,direction\n1,2,1,-1\n2,3,1,0\n", "such as '2' to '1'"),
        ("u,v,length\na,b,1\na,b,2\na,b,3\n", "2 parallel links were longer"),
        ("u,v,length\na,b,2\nb,a,1\n", "1 opposite link was longer"),
        ("u,v,length\na,b,1\nb,b,2\n", "1 loop was dropped"),
    ],
)
def test_what_is_done_to_links_is_counted(given, said):
    assert said in notices(found := read(given))
    assert min(x for _, _, x in found.edges) == found.edges[0][2]


@pytest.mark.parametrize("given", ["gmns-link.csv", "a,b,1\nb,c,1\nc,a,1\n", "a,b,1\nb,a,1\n"])
def test_two_way_links_get_no_such_notice(given):
    assert "one-way" not in notices(read(given))


def test_gmns_and_gtfs_give_positions():
    graph = read("gmns-link.csv", "gmns-node.csv").to_networkx()
    assert graph.nodes["13"] == {"service": 0, "rate": 5, "x": 400, "y": 200}
    stops = "stop_id,stop_name,stop_lat,stop_lon,location_type\na,A,50,8,0\nb,B,51,8,0\nc,C,0,0,1\n"
    found = read("from_stop_id,to_stop_id\na,b\n", stops)
    assert found.edges[0][2] == pytest.approx(111.195, rel=1e-5)
    assert "passed over, 1 in all: 'c'" in notices(found)


@pytest.mark.parametrize(
    "header",
    ["origin,destination,trips", "O,D,Ton", "from,to,demand", "o_zone_id,d_zone_id,volume"],
)
def test_trips_are_summed_by_origin(header):
    rows = (DATA / "inputs" / "od-trips.csv").read_text().partition("\n")[2]
    found = read("od-edges.csv", f"{header}\n{rows}")
    assert found.rate.tolist() == [40, 5, 15] and "summed by" in notices(found)
    origin, destination, trips = header.split(",")
    for column, rates in ((origin, [40, 5, 15]), (destination, [20, 10, 30])):
        found = read("od-edges.csv", f"{header}\n{rows}", node_column=column, rate_column=trips)
        assert found.rate.tolist() == rates


def test_edges_do_not_pass_for_trips_nor_a_rows_number_for_its_origin():
    with pytest.raises(sqc.InputError, match="--rate-column"):
        read("time-links.csv", "time-links.csv")
    trips = "id,origin,destination,demand\n1,2,3,5\n2,2,1,6\n"
    assert read("time-links.csv", trips).rate.tolist() == [0, 11, 0, 0]


@pytest.mark.parametrize(
    "header", ["", "~ Init node \tTerm node \tCapacity \tLength \tFree Flow Time \t;"]
)
def test_tntp_with_its_trips_and_positions(header):
    found = read(NET.format(header), TRIPS, "Node\tX\tY\t;\n1\t0\t0\t;\n2\t5\t0\t;\n3\t5\t4\t;\n")
    assert edges_of(found) == "1-2:5 1-3:7 2-3:4" and found.rate.tolist() == [12.5, 6, 0]
    assert found.to_networkx().nodes["3"]["y"] == 4
    assert all(x in notices(found) for x in ("its 2 zones", "2 one-way links", "1 opposite link"))
    assert edges_of(read("roads.tntp")) == "1-2:6 2-3:4"


@pytest.mark.parametrize(
    ("net", "trips", "said"),
    [
        (NET.replace("> 4", "> 5"), None, "<NUMBER OF LINKS> is 5, but there are 4"),
        (NET.replace("\t4\t1", "\tfour\t1"), None, "line 10: the length 'four'"),
        (NET, TRIPS.replace("18.5", "20"), "<TOTAL OD FLOW> is 20, but there are 18.5"),
        (NET, TRIPS.replace("3 :", "3"), "line 7"),
        (NET, TRIPS.replace("Origin 2", "Origin 9"), "line 10: vertex '9'"),
        (TRIPS, None, "no TNTP network.*--nodes"),
    ],
)
def test_a_fault_in_tntp_is_named(net, trips, said):
    with pytest.raises(sqc.InputError, match=said):
        read(net.format(""), trips)


def test_igraphs_names_are_whole_numbers():
    for nodes in ("numeric-names.csv", "node,demand\n101.0,1\n102.0,2\n103.0,7\n"):
        found = read("numeric-names.graphml", nodes)
        assert found.vertices == ("101", "102", "103") and found.rate.tolist() == [1, 2, 7]


def test_the_largest_component_says_what_it_drops():
    nodes = "node,rate\na,1\nb,1\nc,1\nd,1\nx,3\ny,2\nalone,1\n"
    found = read("two-parts.csv", nodes, largest_component=True)
    assert found.vertices == tuple("abcd") and found.rate.tolist() == [1, 1, 1, 1]
    assert "drops 3 of 7 vertices and 60% of the demand (6 of 10)" in notices(found)
    graph = nx.disjoint_union(nx.path_graph(2), nx.cycle_graph(4))
    with pytest.raises(sqc.InputError, match="largest_component=True"):
        sqc.Network.from_networkx(graph, unit_lengths=True)
    kept = sqc.Network.from_networkx(graph, unit_lengths=True, largest_component=True)
    assert kept.vertices == (2, 3, 4, 5) and len(kept.edges) == 4


def test_rows_that_only_look_like_a_network_with_cycles():
    text = "1,1,2\n2,2,3\n3,3,4\n4,1,4\n"
    with pytest.raises(sqc.InputError, match="only number the edges"):
        read(text)
    found = read(text, from_column=2, to_column=3, unit_lengths=True)
    assert edges_of(found) == "1-2:1 1-4:1 2-3:1 3-4:1"
    pairs = "".join(f"v{a},v{b},1\n" for a, b in nx.complete_graph(5).edges)
    assert "joins every two vertices" in notices(read(pairs))


def test_a_long_preamble():
    assert edges_of(read("long-preamble.csv")) == "a-b:2 b-c:3"
    with pytest.raises(sqc.InputError, match="must begin within 5,200 lines"):
        read("# a licence\n" * 6000 + "u,v,length\na,b,1\n")


def test_a_declared_size_is_refused_before_the_content_is_read(monkeypatch):
    monkeypatch.setattr(opening, "MAX_FILE_BYTES", 2**20)
    monkeypatch.setattr(opening, "MAX_GRAPH_BYTES", 2**19)
    for pack in (gzip.compress, lzma.compress):
        data = pack(b"a,b,1\n" * 200_000)
        assert opening._declared_size(data) == 1_200_000
        with pytest.raises(sqc.InputError, match="limit of 1 MB"):
            sqc.read_network(io.BytesIO(data))
    with pytest.raises(sqc.InputError, match="not a readable compressed file"):
        sqc.read_network(io.BytesIO(gzip.compress(b"a,b,1\n" * 999)[:-9] + b"\xff" * 4))

    book = openpyxl.Workbook()
    for row in range(1, 3100):
        book.active.cell(row, 16384, 1)
    book.save("wide.xlsx")
    monkeypatch.delattr(workbooks, "_sheet_rows")
    with pytest.raises(sqc.InputError, match="over 50,000,000 cells"):
        read("wide.xlsx")


def test_a_negative_label_reads_back_from_csv():
    problem = sqc.Problem(read("u,v,length\n-5,-x,1\n"), arrival_rate=0.1)
    sqc.assignments(problem, ["-5"]).save("a.csv")
    rows = pathlib.Path("a.csv").read_text().splitlines()
    assert [x.split(",")[0] for x in rows[1:]] == ["-5", "'-x"]


def test_doubts_about_a_nodes_table_are_said():
    text = (DATA / "inputs" / "gmns-node.csv").read_text()
    grouped = text.replace("1100", '"1,100"')
    assert "'1,100' could be 1100" in notices(read("gmns-link.csv", grouped))
    assert read("gmns-link.csv", grouped, decimal=".").to_networkx().nodes["12"]["x"] == 1100
    with pytest.raises(sqc.InputError, match="vertex '14' is not in"):
        read("gmns-link.csv", text + "14,,0,0,,,1\n")
    assert "blank demands" in notices(read("od-edges.csv", "o,d,trips\na,b,1\nb,a,\n"))
