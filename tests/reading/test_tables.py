import pathlib
import warnings

import openpyxl
import pytest

import sqc_opt as sqc
from sqc_opt import _files

pytestmark = pytest.mark.usefixtures("folder", "parser")

CLEAN = "u,v,length\nSão Paulo,007,1250.5\n007,NA,2\n"
EDGES = (("São Paulo", "007", 1250.5), ("007", "NA", 2.0))


def read(edges, nodes=None, **options):
    for name, content in (("e.csv", edges), ("n.csv", nodes or "")):
        pathlib.Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(action="ignore", category=sqc.InputNotice):
        return sqc.read_tree("e.csv", nodes and "n.csv", **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(x) for x in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace("1250.5", "1.250,5"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace("1250.5", '"1,250.5"'),
        CLEAN.replace("ã", "a\u0303").replace(" ", "\xa0"),
        'Distances from A to B, "final"\n# a comment,,\n\n'
        + CLEAN.replace("5\n", "5\n,,\n# note\n")
        + "\n\n",
        ' U , V , LENGTH \n "São Paulo" , 007 , 1250.5 \n007, NA, 2\n',
        '"u","v","length"\n"São Paulo","007",1250.5\n"007","NA",2\n',
        "id,Distance (km),Target,Source,note\n1,1250.5,007,São Paulo,\n2,2,NA,007,x\n",
        "from_node,to_node,weight\nSão Paulo,007,1250.5\n007,NA,2\n",
        '# made by hand\n"São Paulo"  007\t1250.5\n 007 NA 2 # short\n',
        '# u v length\n"São Paulo" 007 1250.5\n007 NA 2\n',
        CLEAN.partition("\n")[2],
        CLEAN + "NA,007,2\n",
    ],
)
def test_an_ordinary_file_reads_as_the_clean_one(content):
    assert read(content).edges == EDGES


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            "von,nach,km\na,b,1234\n",
            "line 1: cannot tell.*--from-column",
            {"from_column": "von", "to_column": "nach"},
        ),
        (
            "u,v,distance,weight\na,b,1234,7\n",
            "line 1: the length could be.*--length-column",
            {"length_column": "distance"},
        ),
        ("u,v,length,length\na,b,7,1234\n", "number 3.*number 4", {"length_column": 4}),
        (
            "9 a b 1234\n",
            "line 1: there are 4 columns",
            {"from_column": 2, "to_column": 3, "length_column": 4},
        ),
        (
            "u;v;length\na;b;1.234\n",
            "line 2: '1.234' could be 1234 or 1.234.*--decimal",
            {"decimal": ","},
        ),
        ("u\tv\tlength\na\tb\t1,234\n", "line 2: '1,234' could be", {"decimal": "point"}),
        (
            "u,v,length\n#a,c,5\na,b,1234\n",
            "line 2: '#a' could be a label.*--comments",
            {"comments": True},
        ),
        (
            "u,v,length,名\na,b,1234,新宿\n".encode("cp932"),
            "line 1.*code page.*--encoding",
            {"encoding": "cp932"},
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(content, message, options):
    with pytest.raises(sqc.InputError, match=rf"^e\.csv.*{message}"):
        read(content)
    assert read(content, **options).edges == (("a", "b", 1234),)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,b,1\n\nb,c,\n", "line 4: the length is blank"),
        ('a,"b\nb",1\na,c,-2\n', "line 4: the length is -2"),
        ("a,b,1\nb,c,NaN\n", "line 3: the length is nan"),
        ("a,b,1\nb,c,1_0\n", "line 3: the length '1_0' is not a number"),
        ("a,b,1,5\n", "line 2: there are 4 cells.*decimal mark"),
        ('a,b,1\nb,"c,2\nc,d,3\n', "line 3: a quote is not closed"),
        ("a,b,1\n,c,2\n", "line 3: the 'from' vertex is blank"),
        ("a,b,1\nb,b,2\n", "line 3: vertex 'b' has a self-loop"),
        (
            "a,b,1\nb,c,1\nc,a,1\n",
            "line 3: the network has a cycle: 'b' - 'a' - 'c' - 'b'; read_network.*--spanning-tree",
        ),
        ("a,b,1\nb,a,2\n", "line 3: .*two parallel edges join 'b' and 'a'"),
        ("a,b,1\nb,c,1\nx,y,1\n", "line 4: .*2 components"),
    ],
)
def test_a_fault_is_named_with_its_line(rows, message):
    with pytest.raises(sqc.InputError, match=rf"^e\.csv, {message}"):
        read("u,v,length\n" + rows)


def test_the_real_obstacle_is_named_in_an_untidy_file():
    head = "#  Circuit  lines ,,,,\r\nName, Bus1, Phases, Bus2, Phases, Length, Units\r\n"
    with pytest.raises(sqc.InputError, match="2 components"):
        read(head + "1,P1, A,P2, A,150,ft\r\n2,S1, A,S2, A,50,ft\r\n")
    with pytest.raises(
        sqc.InputError, match="line 4: the column 'Units' changes from 'ft' to 'mi'"
    ):
        read(head + "1,P1, A,P2, A,150,ft\r\n2,P2, A,S2, A,50,mi\r\n")


def test_unit_lengths_are_a_choice():
    with pytest.raises(sqc.InputError, match="--unit-lengths"):
        read("a b\nb 新宿\n")
    assert read("a b\nb 新宿\n", unit_lengths=True).edges == (("a", "b", 1), ("b", "新宿", 1))


def test_the_spanning_tree_keeps_zero_lengths_and_the_result_says_so(tmp_path):
    tree = read("u,v,length\na,b,5\nb,c,0\nc,a,1\na,c,9\nc,c,0\n", spanning_tree=True)
    assert tree.edges == (("b", "c", 0), ("c", "a", 1))
    sqc.Problem(tree, arrival_rate=0.1).save(tmp_path / "p.json")
    assert "spanning tree only" in sqc.solve(sqc.Problem.load(tmp_path / "p.json")).message
    assert not sqc.solve(sqc.Problem(read(CLEAN, spanning_tree=True), arrival_rate=1e-9)).message


def test_nodes_are_matched_by_label_and_the_missing_get_a_notice():
    tree = read(CLEAN, "Lambda;Name;Service time;X;Y\n0,5;NA;1;;\n2;São Paulo;0;-1,5;2\n")
    assert (tree.rate.tolist(), tree.service.tolist()) == ([2, 0, 0.5], [0, 0, 1])
    assert tree.to_networkx().nodes["São Paulo"]["x"] == -1.5
    assert "node = 'Name', rate = 'Lambda'" in tree.notices[1]
    with pytest.warns(sqc.InputNotice, match="for 1 of 3 vertices, which get .* 0: '007'"):
        sqc.read_tree("e.csv", nodes="n.csv")


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("node,rate\nNA,1\n7,1\n", "line 3: vertex '7' is not in e.csv; did you mean '007'"),
        (
            "node,rate\nNA,1\n007,1\nNA,2\n",
            "line 4: vertex 'NA' is listed a second time, after line 2",
        ),
        ("node,people\nNA,1\n", "line 1: none of the columns 'people'.*--rate-column"),
        ("node,rate\nNA,0\n", "no demand"),
    ],
)
def test_a_fault_in_the_nodes_is_named(nodes, message):
    with pytest.raises(sqc.InputError, match=rf"^n\.csv.*{message}"):
        read(CLEAN, nodes)


def test_one_vertex_and_labels_with_a_hash():
    assert read("u,v,length\n", "node,rate\nonly,2\n").vertices == ("only",)
    assert read("u,v,length\n#1,#2,3\n", "node,rate\n#1,2\n#2,1\n").rate.tolist() == [2, 1]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def test_a_workbook_with_two_sheets():
    book = workbook(
        Demand=[["Town", "demand"], [], ["NA", "1,5"], ["007", 1.234]],
        Roads=[
            ["Roads in 2020"],
            ["From", "To", "Length"],
            ["São Paulo", 7, 1250.5],
            ["007", "NA", 2],
        ],
    )
    book["Roads"]["B3"].number_format = "000"
    book.save("w.xlsx")
    with pytest.warns(sqc.InputNotice, match="--nodes-sheet"):
        assert sqc.read_tree("w.xlsx").rate is None
    with pytest.warns(sqc.InputNotice, match="rate 0"):
        tree = sqc.read_tree("w.xlsx", node_column="Town")
    assert (tree.edges, tree.rate.tolist()) == (EDGES, [0, 1.234, 1.5])
    assert {type(label) for label in tree.vertices} == {str}


def test_a_fault_in_a_workbook_names_the_sheet_and_row():
    workbook(edges=[["u", "v", "length"], [], [1, 2, None]]).save("w.xlsx")
    with pytest.raises(sqc.InputError, match="sheet 'edges', row 3: the length is blank"):
        sqc.read_tree("w.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "no text file"),
    ],
)
def test_what_is_no_table_is_refused(content, message):
    with pytest.raises(sqc.InputError, match=message):
        read(content)


def test_a_missing_or_oversized_file_is_refused():
    with pytest.raises(sqc.InputError, match=r"cannot read none\.csv"):
        sqc.read_tree("none.csv")
    with open("huge.csv", "wb") as file:
        file.truncate(_files.MAX_FILE_BYTES + 1)
    with pytest.raises(sqc.InputError, match="limit of 2,048 MB"):
        sqc.read_tree("huge.csv")


def test_the_first_row_of_a_list_without_a_header_is_never_dropped():
    with pytest.raises(sqc.InputError, match="line 1: the length '1O' is not a number"):
        read("a,b,1O\nb,c,2\nc,d,3\n", from_column=1, to_column=2, length_column=3)
    with pytest.raises(sqc.InputError, match=r"line 1: .*a title or a count, put # before it"):
        read("4 3\n1 2 5\n2 3 7\n3 4 2\n")


def test_a_formula_that_was_never_computed_is_no_blank():
    edges, nodes = (
        [["u", "v", "length"], ["a", "b", 1]],
        [["node", "rate"], ["a", "=2*3"], ["b", 5]],
    )
    workbook(edges=edges, nodes=nodes).save("w.xlsx")
    with pytest.raises(sqc.InputError, match=r"row 2: the rate '=2\*3'.*open the workbook"):
        sqc.read_tree("w.xlsx")
