"""Where a reader's message advises a flag, that flag leads to a successful read."""

import ast
import json
import re
import shlex
import shutil
import zipfile

import pytest
from support import DATA, ROOT

import sqc_opt as sqc

pytestmark = pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")

FLAG = r"--[a-z][a-z-]+"
LINE, FLAT, BACK = (
    {"type": "LineString", "coordinates": x}
    for x in ([[8, 50], [8, 51]], [[0, 8e6], [2e3, 8e6]], [[2e3, 8e6], [1e3, 7.9e6], [0, 8e6]])
)
PLACES = "id,lat,lon,demand\na,50,8,1\nb,50,8.1,2\n"
GRAPH = 'graph [ node [ id 0 label "{}" {} ] node [ id 1 label "{}" ]\n{}]'
LINK = "edge [ source 0 target 1 weight 2 ] "


def geojson(*features, **more):
    listed = [{"type": "Feature", "properties": x, "geometry": y} for x, y in features]
    return json.dumps({"type": "FeatureCollection", "features": listed, **more}) + "\n"


# The command's words, where a file's text may stand for the file, and each way to follow its
# advice. A dict is a zip archive. Advice that begins with "=" replaces the whole command.
CASES = [
    (["a,b,1\nb,c,2\nx,y,3\n"], "--largest-component"),
    (["float-ids-cycles.csv"], "--numeric-labels", "--no-numeric-labels"),
    (["1 2 {'weight': 1}\n2.0 3 {'weight': 1}\n"], "--numeric-labels"),
    (["u,v,length\n1,02,1\n2,3,1\n"], "--numeric-labels", "--largest-component"),
    (["u,v,length\n1,02,1\n2,1,1\n"], "--numeric-labels"),
    (["1,2,5\n", "--nodes", "node,rate\n1.0,1\n2.0,1\n"], "--numeric-labels"),
    (["numbered-header.csv"], "--header", "--no-header"),
    (["3 4 2\n1 2 5\n2 3 6\n"], "--header"),
    (["3,2,1\na,b,5\nb,c,7\n", "--length-column", "3"], "--no-header --largest-component"),
    (["3 2 9\n1 2\n2 3\n", "--unit-lengths"], "--header"),
    (["0 1 2\n2 0 3\n2 3 0\n"], "--no-header"),
    (["child,parent,length\n1,0,0\n2,1,2\n"], "--parent-table", "--no-parent-table"),
    (["node,parent,length\n1,999,0\n2,1,5\n"], "--parent-table"),
    (["u,v,length\n#a,b,1\nb,c,1\n"], "--comments", "--no-comments"),
    (["a:b:1\nb:c:2\n"], "--delimiter :"),
    (["u;v;length\na;b;1.234\n"], "--decimal point", "--decimal comma"),
    (["u,v,length\na,b,2.5\n", "--decimal", "comma"], "=e.txt --decimal point"),
    (["u,v,length\nМосква,Тверь,1\n".encode("cp1251")], "--encoding cp1251"),
    (["u,v,length\na,b,1\n", "--encoding", "latin-99"], "=e.txt --encoding utf-8"),
    (["u,v,miles,weight\na,b,7,1\n"], "--length-column miles"),
    (["u,v,d,d\na,b,7,1\n", "--length-column", "d"], "=e.txt --length-column 3"),
    (["u,v,d\na,b,7\n", "--length-column", "e"], "=e.txt --length-column d"),
    (["from,to,source,target,km\na,b,c,d,1\n"], "--from-column source --to-column target"),
    (["p,q,d\na,b,1\nb,c,2\n"], "--from-column p --to-column q --length-column d"),
    (["7,a,b,1\n8,b,c,2\n"], "--from-column 2 --to-column 3 --length-column 4"),
    (["a,b,1\n", "--from-column", "2"], "--to-column 1 --length-column 3"),
    (["u,v,km\na,b,1\n", "--from-column", "1", "--to-column", "1"], "=e.txt --from-column 1"),
    (["1,1,2\n2,2,3\n3,3,4\n4,1,4\n"], "--from-column 2 --to-column 3 --unit-lengths"),
    (
        ["1,2,3\n2,3,4\n3,4,1\n4,1,2\n"],
        "--from-column 1",
        "--from-column 2 --to-column 3 --unit-lengths",
    ),
    (["1,0,1\n2,1,2\n3,2,0\n4,2,3\n"], "--from-column 2 --to-column 3 --unit-lengths"),
    (["0.5,1,2\n0.5,2,3\n0.5,3,1\n"], "--from-column 2 --to-column 3 --length-column 1"),
    (
        ["0.5,1,2\n0.5,2,3\n1.5,3,1\n"],
        "--from-column 2 --to-column 3 --length-column 1",
        "--largest-component",
    ),
    (
        ["from,to,a_node,b_node,km\nMill,Oak,1,2,1\nOak,Mill,2,3,1\n"],
        "--from-column a_node --to-column b_node",
    ),
    (["u,v,capacity\na,b,7\n"], "--length-column capacity", "--unit-lengths"),
    (["u,v,kind\na,b,road\n"], "--unit-lengths"),
    (["u,v\na,b\n", "--nodes", "id,x,y\na,0,0\nb,3,4\n"], "--length-column none", "--unit-lengths"),
    (["u,v\na,b\n", "--nodes", "id,lat,lon\na,0,0\nb,,4\n"], "--unit-lengths"),
    (["u,v,Dauer\na,b,7\n", "--nodes", PLACES], "--length-column Dauer", "--length-column none"),
    (["u,v,Shape_Length\na,b,0.1\n", "--nodes", PLACES], "--length-column none"),
    (["a,b,0.1\n", "--nodes", PLACES], "--length-column none"),
    (["no-length-link.csv", "--nodes", "no-length-node.csv"], "--length-column none"),
    (["a,b,1\n", "--nodes", "node,kW\na,1\n"], "--rate-column kW", "--rate-column none"),
    (["a,b,1\n", "--nodes", "town,people\na,1\n"], "--node-column town --rate-column people"),
    (
        ["a,b,1\n", "--nodes", "home,work,n\na,b,1\na,a,2\n"],
        "--node-column home --rate-column n",
    ),
    (["a,b,1\n", "--nodes", "a,b,1\na,a,2\n"], "--node-column 1 --rate-column 3"),
    (["a,b,1\n", "--nodes", "o,d,cars,vans\na,b,1,2\n"], "--rate-column cars"),
    (["a,b,1\n", "--nodes", "id,name,rate\na,b,1\nb,a,2\n"], "--node-column name"),
    (["a,b,1\n", "--rate-column", "kW"], ("--nodes", "node,kW\na,1\n")),
    (["u,v,km,demand\na,b,1,2\n"], ("--nodes", "node,demand\na,1\n")),
    (["two-tables.csv"], ("=", "1,2,5\n", "--nodes", "node,demand\n1,1\n")),
    (["zones-link.csv", "--nodes", "zones-demand.csv"], "--positions zones-node.csv"),
    (
        ["zones-link.csv", "--nodes", "o_zone_id,d_zone_id,volume\n77,1,1\n"],
        ("--positions", "node_id,zone_id\n4,77\n"),
    ),
    (
        [
            "zones-link.csv",
            "--nodes",
            "zone_id,rate\n1,1\n9,1\n",
            "--node-column",
            "zone_id",
            "--positions",
            "zones-node.csv",
        ],
        "--largest-component",
    ),
    (
        ["a,b,1\n", "--geojson", "core.geojson", "--nodes", "node,x,y\na,0,0\nb,900,0\n"],
        ("--positions", "node,longitude,latitude\na,8,50\nb,8,51\n"),
    ),
    (
        ["labels-permute-ids.graphml", "--nodes", "labels-permute-ids.csv"],
        "--match-by id",
        "--match-by label",
    ),
    (
        [GRAPH.format("a", "", "a", 'node [ id 2 label "a#0" ] ' + LINK + LINK.replace("1", "2"))],
        "--node-column id",
    ),
    ([GRAPH.format("a", "people 5", "b", LINK)], "--rate-column people"),
    ([{"p.csv": "u,v,km\na,b,1\n", "q.csv": "u,v,km\na,c,1\n"}], "--edges-sheet q"),
    ([{"edges.csv": "u,v,km\na,b,1\n", "more.csv": "a,5\n"}], "--nodes-sheet more"),
    (
        [{"edges.csv": "u,v,km\na,b,1\n", "nodes.csv": PLACES, "od.csv": "o,d,trips\na,b,1\n"}],
        "--nodes-sheet od",
    ),
    (["p sp 2 1\nn 1 5\na 1 2 5\n"], ("=", "p sp 2 1\na 1 2 5\n", "--nodes", "1,5\n")),
    (
        ["connectors_trips.tntp"],
        "=connectors_net.tntp --nodes connectors_trips.tntp --positions connectors_node.tntp",
    ),
    (["<NUMBER OF LINKS> 1\n~ tail head length\n1 2 3 4 ;\n"], "--length-column 4"),
    ([geojson(({"km": 2}, FLAT), crs="EPSG:3857")], "--length-column none"),
    (
        [geojson(({"start": 0, "end": 9}, FLAT), ({"start": 9, "end": 18}, BACK))],
        "--from-column none",
    ),
    (["feature-ids.geojson"], "=null-geometry.geojson --nodes feature-ids.geojson"),
    (
        ["cross-streets.geojson"],
        "--from-column none --largest-component",
        "--from-column FROM --to-column TO",
    ),
    ([geojson(({"n": 2}, LINE), crs="ours")], "--length-column n", "--unit-lengths"),
    ([geojson(({"u": 1, "v": 2}, LINE), ({"u": 2, "v": 3}, None))], "--unit-lengths"),
    (
        [geojson(({"road_len": 2}, LINE))],
        "--length-column road_len",
        "--length-column none",
    ),
]


def words_of(given, names):
    """The words of a command, with each file's text saved under the next of these names."""
    words = []
    for word in shlex.split(given) if isinstance(given, str) else given:
        if isinstance(word, dict):
            with zipfile.ZipFile(name := next(names), "w") as archive:
                for title, text in word.items():
                    archive.writestr(title, text)
        elif isinstance(word, bytes) or "\n" in word:
            with open(name := next(names), "wb") as file:
                file.write(word if isinstance(word, bytes) else word.encode())
        else:
            name = word.removeprefix("=")
        words += [name] * bool(name)
    return words


def followed(cli, given, *ways):
    """The messages with advice that a command gives, all of which these ways must follow."""
    names = iter(["e.txt", "n.txt", "p.txt", "q.txt"])
    command = words_of(given, names)
    said = cli("solve", "--arrival-rate", 1e-5, *command).stderr.splitlines()
    advice = [x for x in said if re.search(FLAG, x) or "--*" in x]
    tried = set()
    for way in ways:
        words = words_of(way, names)
        whole = words if way[0].startswith("=") else [*command, *words]
        done = cli("solve", "--arrival-rate", 1e-5, *whole)
        assert done.exit_code == 0, (given, way, done.stderr)
        tried |= set(words)
    assert advice and set(re.findall(FLAG, " ".join(advice))) <= tried | set(command), (given, said)
    return advice


def phrases_with_flags():
    """Each piece of a reader's messages that names a flag, with the file that it stands in."""
    folders = (ROOT / "sqc_opt" / x for x in ("io", "model/drafts"))
    for file in [
        *(x for folder in folders for x in folder.rglob("*.py")),
        ROOT / "sqc_opt/present/maps.py",
    ]:
        # These two check the flags' values, and put keywords in the place of flags.
        if file.name not in ("options.py", "in_memory.py"):
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                text = node.value if isinstance(node, ast.Constant) else None
                if isinstance(text, str) and re.search(r"(^|[ (])--([a-z*]|$)", text):
                    yield file.name, text


def test_every_advice_works_when_it_is_followed(cli, folder):
    shutil.copytree(DATA / "inputs", folder, dirs_exist_ok=True)
    said = "\n".join(line for case in CASES for line in followed(cli, *case))
    with pytest.raises(sqc.InputError, match="--spanning-tree") as refusal:
        sqc.read_tree("or-library.txt")
    assert len(sqc.read_tree("or-library.txt", spanning_tree=True)) == 6
    phrases = list(phrases_with_flags())
    assert len(phrases) > 50
    assert [x for x in phrases if x[1] not in f"{said}\n{refusal.value}"] == []


@pytest.mark.parametrize(
    "table", ["p,q,r\na,1,2\n", "a,1,2,3\n", "id,name,x,y\na,b,0,0\nb,a,1,1\n"]
)
def test_a_table_of_positions_gets_no_advice_that_is_about_the_other_tables(cli, table):
    done = cli("solve", *words_of(["a,b,1\n", "--positions", table], iter("ep")))
    assert done.exit_code == 2 and "node, x and y" in done.stderr and "--" not in done.stderr
