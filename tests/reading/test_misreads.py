"""Files of common tools give the right tree, or advice that works when it is followed."""

import pathlib
import re
import shutil
import zipfile

import pandas as pd
import pytest
from support import DATA

import sqc_opt as sqc

pytestmark = [
    pytest.mark.usefixtures("inputs", "parser"),
    pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice"),
]
FOUR = "1-2:2.5 2-3:4 2-4:3 4-5:7"


@pytest.fixture
def inputs(folder):
    shutil.copytree(DATA / "inputs", folder, dirs_exist_ok=True)


def read(edges, nodes=None, **options):
    """Each is a sample's name, or the text of a file."""
    files = []
    for name, given in (("e.txt", edges), ("n.txt", nodes)):
        if given is not None and "\n" in given:
            pathlib.Path(name).write_text(given, encoding="utf-8")
        files.append(name if given is not None and "\n" in given else given)
    return sqc.read_tree(*files, **options)


def edges_of(tree):
    return " ".join(sorted(f"{min(a, b)}-{max(a, b)}:{x:g}" for a, b, x in tree.edges))


def rates_of(tree):
    return dict(zip(tree.vertices, tree.rate.tolist(), strict=True))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("dimacs.gr", "1-2:5 2-3:7"),
        ("c a comment\n\np edge 3 2\nc more\ne 1 2 5\ne 2 3 7\n", "1-2:5 2-3:7"),
        ("3 3 1\n1 2 9\n2 3 7\n2 1 5\n", "1-2:5 2-3:7"),
        ("3,2,1\na,b,5\nb,c,7\n", "a-b:5 b-c:7"),
        ("0,1,2\na,b,5\nb,c,7\n", "a-b:5 b-c:7"),
        (",0,1,2\n0,0,1,5\n1,1,2,7\n", "0-1:5 1-2:7"),
        ("0,1,2\n0,2,5\n1,3,7\n", "0-1:2 0-2:5 1-3:7"),
        ("3 2 5\n1 2 4\n2 4 1\n", "1-2:4 2-3:5 2-4:1"),
        ("1,2,5\n2,3,6\n", "1-2:5 2-3:6"),
        (",0,1,2\n0,1,2,5\n1,2,3,6\n2,3,4,7\n", "1-2:5 2-3:6 3-4:7"),
        ("labels-like-a-header.csv", "node1-node2:5 node2-node3:4 node3-node4:1"),
        ("a u 1\nu v 2\nv w 3\n", "a-u:1 u-v:2 v-w:3"),
        ("a,start,1\nstart,end,2\n", "a-start:1 end-start:2"),
        ("root-minus-one.csv", "A-B:1 A-C:1 C-D:1"),
        ("root-blank.csv", "1-2:2.5 2-3:4"),
        *(
            (f"id,parent_id,length\nb,a,2\na,{x},0\n", "a-b:2")
            for x in ("NA", "NULL", "(none)", "None", "-", "a", "nan", "\\N")
        ),
        *(
            (f"node,parent,length\nb,a,2\na,{x},0\n", "a-b:2")
            for x in ("-1.00", "−1", "-1.000000000000000000e+00", "FALSE", "Inf", "undefined")
        ),
        ("from,to,length\n0,1,0\n1,2,5\n", "0-1:0 1-2:5"),
        ("0,1,0\n1,2,5\n", "0-1:0 1-2:5"),
        ("3.0 2.0 1.0\n1 2 9\n2 3 7\n", "1-2:9 2-3:7"),
        ("from to length\n2 1 2 10\n3 2 3 20\n5 3 4 30\n", "1-2:10 2-3:20 3-4:30"),
        ("Le Mans\tTours\t{'weight': 2}\n", "Le Mans-Tours:2"),
        ("Le Mans,Tours,{'weight': 2, 'x': 1}\n", "Le Mans-Tours:2"),
        ("a|b|{'weight': 2}\n", "a-b:2"),
        ("(0, 0) (0, 1) {'weight': 2}\n", "(0, 0)-(0, 1):2"),
        ("1 2 5\n\n# the vertices with most demand lie beyond this edge\n2 3 6\n", "1-2:5 2-3:6"),
        (
            '{"graph": {"features": 1}, "nodes": [{"id": "a", "at": {"type": "LineString"}},\n'
            '{"id": "b"}], "edges": [{"source": "a", "target": "b", "length": 2}]}',
            "a-b:2",
        ),
        (
            'graph [ note "from\n[PIPES]\n" node [ id 1 ] node [ id 2 ]\n'
            "edge [ source 1 target 2 weight 2 ] ]",
            "1-2:2",
        ),
        ("parent,child,length\n0,1,\n1,2,3\n", "1-2:3"),
        ("parent,child,length\n0,1,4\n1,2,3\n", "0-1:4 1-2:3"),
        ("a,NA,NA\nb,a,2\n", "a-b:2"),
        ("a,,\nb,a,2\nc,a,1\n", "a-b:2 a-c:1"),
        ("u,v,length\nZA,NA,3\n", "NA-ZA:3"),
        ("networkx.edgelist", FOUR),
        (
            "a b {'weight': np.float64(2.5), 'shape': <LINESTRING (0 0, 1 1)>, 'x': nan}\n",
            "a-b:2.5",
        ),
        ("unit-in-header.txt", "A-B:2 B-C:3"),
        ('"from" "to" "length"\n"1" "a" "b" 2\n"3" "b" "c" 1e+01\n', "a-b:2 b-c:10"),
        ("from\tto\tlength\n1\ta\tb\t2\n2\tb\tc\t3\n", "a-b:2 b-c:3"),
        ('"","from","to","length"\n"1","a","b",2\n', "a-b:2"),
        pytest.param(
            f'geometry,u,v,length\n"LINESTRING ({"1 2, " * 60_000}3 4)",a,b,2\n', "a-b:2", id="long"
        ),
        ("empty-default.graphml", "a-b:2"),
        ("unused-vector.graphml", "a-b:2"),
        ("unused-nan.gml", "1-2:2"),
        (
            'graph [ node [ id 1 _a-b Inf c "x\n\ny" ] node [ id 2 self 1 ]\n'
            "edge [ source 1 target 2 key 0 weight 2 ] edge [ source 1 target 2 key 0 weight 2 ] ]",
            "1-2:2",
        ),
        (
            '<graphml><key id="w" attr.name="length"/><graph>\n<node id="a"/><node id="b"/>'
            '<edge source="a" target="b">'
            '<data key="w">2</data><data key="z">?</data></edge></graph></graphml>',
            "a-b:2",
        ),
    ],
)
def test_what_is_read_without_a_flag(given, expected):
    assert edges_of(read(given)) == expected


@pytest.mark.parametrize(
    ("edges", "nodes", "rates"),
    [
        ("default-for-all.graphml", None, {"a": 1, "b": 5, "c": 5}),
        ("gephi-edges.csv", "gephi-nodes.csv", {"1": 2, "2": 1, "3": 3, "4": 5, "5": 4}),
        ("streets.graphml", "streets.csv", {"1001": 2, "1002": 1, "1003": 0, "1004": 0, "1005": 0}),
        ("node,parent,length,demand\na,-1,,3\nb,a,1,4\n", None, {"a": 3, "b": 4}),
        ("1,2,7\n", "Id, Label, demand\n1, a, 4\n2, b, 5\n", {"1": 4, "2": 5}),
        ("a,bus,1\n", "a,2\nbus,3\n", {"a": 2, "bus": 3}),
        ("a,b,1\n", '"node" "rate"\n"1" "a" NA\n"2" "b" 3\n', {"a": 0, "b": 3}),
        ("a,b,1\n", '"","demand"\n"a",2\n"b",3\n', {"a": 2, "b": 3}),
        ("0,1,7\n", "0,1\n0,2\n1,3\n", {"0": 2, "1": 3}),
        ("0,1,7\n", "0,1\n1,3\n", {"0": 1, "1": 3}),
        (
            'graph [ node [ id 1 label "a" ] node [ id 2 label "b" ]\n'
            "edge [ source 1 target 2 weight 2 ] ]",
            "id,rate\n2,5\n1,4\n",
            {"a": 4, "b": 5},
        ),
    ],
)
def test_where_the_demand_goes(edges, nodes, rates):
    assert rates_of(read(edges, nodes)) == rates


@pytest.mark.parametrize(
    ("given", "advice", "expected"),
    [
        ("numbered-header.csv", "--header", FOUR),
        ("numbered-header.csv", "--no-header", f"0-1:2 {FOUR}"),
        ("1,2,3\n2,3,4.5\n", "--header", "2-3:4.5"),
        ("3,2,1\n0,1,5\n1,2,7\n", "--header", "0-1:5 1-2:7"),
        ("3,2,1\n0,1,5\n1,2,7\n", "--no-header", "0-1:5 1-2:7 2-3:1"),
        ("float-ids.csv", "--numeric-labels", FOUR),
        ("two-parts.csv", "--largest-component", "a-b:2 b-c:3 c-d:1"),
        ("a,-1,0\nb,a,2\n", "--parent-table", "a-b:2"),
        ("child,parent,length\n1,0,0\n2,1,2\n", "--parent-table", "1-2:2"),
        ("child,parent,length\n1,0,0\n2,1,2\n", "--no-parent-table", "0-1:0 1-2:2"),
        ("1,0,0\n2,1,5\n", "--parent-table", "1-2:5"),
        ("node,parent,length\n1,-2,0\n2,1,2\n", "--parent-table", "1-2:2"),
        ("3 2 1\n0 1 5\n1 0 5\n1 2 6\n2 1 6\n", "--header", "0-1:5 1-2:6"),
        ("3 3 2\n0 1 5\n1 2 6\n", "--header", "0-1:5 1-2:6"),
        ("3 9 1\n1 2 4\n2 3 5\n", "--header", "1-2:4 2-3:5"),
        ("p edge 2 1\ne 1 2\n", "--unit-lengths", "1-2:1"),
    ],
)
def test_advice_works_when_it_is_followed(cli, folder, given, advice, expected):
    if "\n" in given:
        (folder / "e.txt").write_text(given)
    command = f"solve {'e.txt' if chr(10) in given else given} --arrival-rate 0.01 --save p.json"
    refused = cli(command)
    assert refused.exit_code == 2 and advice in re.findall(r"--[\w-]+", refused.stderr)
    assert cli(f"{command} {advice}").exit_code == 0
    assert edges_of(sqc.Problem.load("p.json").tree).split() == sorted(expected.split())


def test_counts_and_a_root_get_a_notice():
    tree = read("or-library.txt", spanning_tree=True)
    assert "leaves out 2 of 7 edges" in tree.notices[-1]
    assert edges_of(tree) == "1-2:3 1-6:8 2-3:4 2-5:2 4-5:1"
    with pytest.warns(sqc.InputNotice, match="line 2: 'A' has no parent"):
        assert read("root-minus-one.csv").vertices == ("A", "B", "C", "D")


def test_two_columns_whose_first_row_could_be_either():
    with pytest.raises(sqc.InputError, match="--header or --no-header"):
        read("u,v\nv,w\n", unit_lengths=True)
    assert [len(read("u,v\nv,w\n", unit_lengths=True, header=x)) for x in (True, False)] == [2, 3]
    assert edges_of(read("3 2\n1 2\n1 3\n", unit_lengths=True)) == "1-2:1 1-3:1"


def test_ids_are_never_taken_for_labels():
    files = "labels-permute-ids.graphml", "labels-permute-ids.csv"
    with pytest.raises(sqc.InputError, match="--match-by id or --match-by label"):
        read(*files)
    assert rates_of(read(*files, match_by="id")) == rates_of(read(files[0]))
    assert rates_of(read(*files, match_by="label"))["1"] == 2
    assert (
        read("streets.graphml", "streets.csv", node_column="osmid", rate_column="demand").rate.sum()
        == 3
    )


@pytest.mark.parametrize(
    "given",
    [
        "two-tables.csv",
        "# u v length\n1 2 5\n# node demand service\n1 10 2\n2 20 2\n",
        "1 2 5\n\n1 10 2\n2 20 2\n",
        "1,5\n2,6\n\nfrom,to,length\n1,2,3\n",
        "from,to,length\n1,2,3\n\nnode,demand\n1,5\n2,6\n",
        "from,to,length,,id,demand\n1,2,3,,1,5\n2,3,4,,2,6\n",
    ],
)
def test_a_second_table_is_never_dropped(given):
    with pytest.raises(sqc.InputError, match=r"line \d: here is a second table"):
        read(given)


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        ("33D32945 STP File\nSECTION Graph\nNodes 2\nE 1 2 3\nEND\n", "SteinLib"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2 3\n", "Pajek"),
        ("NAME: x\nTYPE: TSP\nNODE_COORD_SECTION\n1 2 3\n2 3 4\nEOF\n", "TSPLIB"),
        ("(a:1,(b:2,c:3):1);\n", "Newick"),
        ('{"type": "Topology", "arcs": []}\n', "TopoJSON"),
        ("0 1 2\n3 0 4\n5 6 0\n", "a matrix"),
        ("0,2,5\n2,0,3\n4,3,0\n", "a matrix"),
        ("99,1,2\n1,99,3\n2,3,99\n", "a matrix"),
        ("inf 1 2\n4 inf 3\n2 5 inf\n", "a matrix"),
        ("[TITLE]\n\n[PIPES]\n;ID Node1 Node2 Length\n1 a b 3\n", "EPANET"),
        ("function mpc = case2\nmpc.branch = [\n1 2 3;\n];\n", "MATPOWER"),
        ("%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 2 4\n2 3 5\n", "Matrix Market"),
        ("0 1 2\n1 0 3\n2 3 0\n", "a matrix"),
        ("4\n0 1 2 3\n1 0 3 4\n2 3 0 5\n3 4 5 0\n", "a matrix"),
        (",a,b\na,0,2\nb,2,0\n", "a matrix"),
        ("0,1,2\n0,1,2\n1,0,3\n2,3,0\n", "a matrix"),
        (",a,b,c\na,,1,\nb,1,,1\nc,,1,\n", "a matrix"),
        ('"","a","b"\n"a",NA,1\n"b",1,NA\n', "a matrix"),
        ('"","X1","X2","X3"\n"1",0,1,0\n"2",1,0,2\n"3",0,2,0\n', "a matrix"),
        ("nan,1,nan\n1,nan,2\nnan,2,nan\n", "a matrix"),
        ("0\n1 0\n2 3 0\n4 5 6 0\n", "a matrix"),
        ("1 A\n2 B\n3 C\n#\n1 2\n2 3\n", "TGF"),
        ("(A,B,(C,D));\n(A,C,(B,D));\n", "Newick"),
        (" 3 2\n 1 2 8\n 2 3 2\n 2\n 1 3\n", "Steiner"),
        ("#-c\n# GMT Fri Dec 25 02:30:10 2026\n# \n0 1 2\n1 2 0\n2 0 1\n", "an adjacency list"),
        ("graph G {\na -- b\n}\n", "DOT"),
    ],
)
def test_another_format_is_named(given, kind):
    for options in ({}, {"spanning_tree": True, "unit_lengths": True}):
        with pytest.raises(sqc.InputError, match=rf"{kind}.*does not read; \w"):
            read(given, **options)


def test_not_connected_names_the_likely_cause():
    with pytest.raises(sqc.InputError, match="'Birch' and 'BIRCH' may be one vertex"):
        read("u,v,length\nAsh,Birch,1\nBIRCH,Cedar,2\n")
    with pytest.raises(sqc.InputError, match=r"start at 0.*subtract 1"):
        sqc.Tree.from_arrays([1, 2], [2, 3], [1, 1], rate=[1, 1, 1])
    with pytest.raises(sqc.InputError, match="announces 4 vertices"):
        read("p sp 4 1\na 1 2 5\n")


def test_the_flag_makes_any_parent_at_length_zero_a_mark():
    text = "node,parent,length\nA,top,{}\nB,A,4\n"
    assert [len(read(text.format(x), parent_table=True)) for x in (0, 3)] == [2, 3]


def test_a_vector_from_r_is_not_taken_for_positions():
    files = "1,2,5\n", '"","x"\n"1",5\n"2",6\n'
    with pytest.raises(sqc.InputError, match=r"'x'.*--rate-column"):
        read(*files)
    assert rates_of(read(*files, rate_column="x")) == {"1": 5, "2": 6}


@pytest.mark.parametrize(
    ("given", "flag"),
    [
        ("node,parent,length\n1,999,0\n2,1,5\n", "parent_table"),
        ("3 4 2\n1 2 5\n2 3 6\n", "header"),
    ],
)
def test_a_row_that_may_be_no_edge_gets_a_notice(given, flag):
    with pytest.warns(sqc.InputNotice, match=f"add --{flag.replace('_', '-')}"):
        assert len(read(given)) == len(read(given, **{flag: True})) + 1


def test_tables_without_lengths():
    with pytest.raises(sqc.InputError, match="--parent-table"):
        read("node,parent\n1,0\n2,1\n", unit_lengths=True)
    assert edges_of(read("V1,V2\n1,2\n2,3\n", unit_lengths=True)) == "1-2:1 2-3:1"
    assert edges_of(read("a,b,road\nb,c,rail\n", unit_lengths=True)) == "a-b:1 b-c:1"


def test_the_last_length_counts_with_the_flag_too():
    assert edges_of(read("3 3 1\n1 2 5\n2 3 6\n2 1 9\n", header=True)) == "1-2:9 2-3:6"


def test_counts_in_a_frame_without_names():
    frame = pd.read_csv("or-library.txt", sep=r"\s+", header=None)
    for header in (None, True):
        found = sqc.read_tree(frame, spanning_tree=True, header=header)
        assert edges_of(found) == edges_of(read("or-library.txt", spanning_tree=True))
    assert len(sqc.read_tree(pd.DataFrame([(0, 1, 2), (1, 2, 5)]))) == 3


def test_match_by_chooses_the_column_too():
    graph = (
        'graph [ node [ id 0 label "1" ] node [ id 1 label "0" ]\n'
        "edge [ source 0 target 1 weight 2 ] ]"
    )
    for match_by in (None, "id", "label"):
        found = read(graph, "id,label,demand\n0,1,10\n1,0,20\n", match_by=match_by)
        assert rates_of(found) == {"1": 10, "0": 20}


def test_two_nodes_tables_are_never_joined_by_row_or_dropped():
    with pytest.raises(sqc.InputError, match="second table stands beside"):
        read("a,b,1\n", "node,demand,,id,service\na,1,,b,7\nb,2,,a,8\n")
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.writestr("edges.csv", "u,v,length\na,b,1\n")
        archive.writestr("nodes.csv", "node,x,y\na,0,0\nb,1,1\n")
        archive.writestr("loads.csv", "node,demand\na,1\nb,3\n")
    with pytest.warns(sqc.InputNotice, match="'loads' were not read.*--nodes-sheet"):
        read("all.zip")
    assert rates_of(read("all.zip", nodes_sheet="loads")) == {"a": 1, "b": 3}


def test_row_names_in_parquet():
    pd.DataFrame({"demand": [1, 3]}, index=["a", "b"]).to_parquet("n.parquet")
    assert rates_of(read("a,b,1\n", "n.parquet")) == {"a": 1, "b": 3}


@pytest.mark.parametrize(
    ("given", "is_edge"),
    [
        ("u,v\nu,a\na,v\n", None),  # it would close a cycle
        ("u,v\nu,a\na,b\nb,u\nv,c\n", True),  # it joins two parts, though there are edges enough
        ("0,1,2\n0,2,5\n2,3,1\n3,0,1\n1,4,7\n", True),
    ],
)
def test_the_number_of_edges_is_no_sign_of_a_header(given, is_edge):
    options = {"unit_lengths": True, "spanning_tree": True}
    if is_edge:
        assert len(read(given, **options)) == 5
    else:
        with pytest.raises(sqc.InputError, match="--header or --no-header"):
            read(given, **options)
