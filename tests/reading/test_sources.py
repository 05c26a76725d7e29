"""Every route gives the same tree, and a damaged file gives a tree or an InputError."""

import gzip
import io
import json
import pathlib
import subprocess
import sys
import zipfile

import networkx as nx
import pandas as pd
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import DATA

import sqc_opt as sqc
from sqc_opt.io.sources import opening

pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice"),
]
EDGES = {"source": [1, 2], "target": [2.0, 3.0], "Length (km)": [1.234, 2], "shape": [[1], [2]]}
NODES = {"id": [3, 1, 2], "demand": [0.5, 1.0, None]}
TEXT, DEMAND = b"u,v,length\n1,2,1.234\n2,3,2\n", b"node,rate\n1,1\n3,0.5\n"


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(f"{name}.csv"), data)
    return packed.getvalue()


def graph():
    found = nx.Graph([(1, 2, {"weight": 1.234}), (2, 3, {"weight": 2.0})])
    nx.set_node_attributes(found, {1: 1.0, 3: 0.5}, "demand")
    nx.set_node_attributes(found, 0.25, "service_time")
    return found


@pytest.mark.parametrize(
    "given",
    [
        lambda: (pd.DataFrame(EDGES), pd.DataFrame(NODES)),
        lambda: (
            pd.DataFrame(EDGES).astype({"source": "category"}),
            pd.DataFrame(NODES).set_index("id"),
        ),
        lambda: (
            pd.DataFrame([[1, 2, 1.234], [2, 3, 2]]),
            pd.Series({1: 1, 3: 0.5}, name="rate"),
        ),
        lambda: (pl.DataFrame(EDGES, strict=False), pl.DataFrame(NODES).lazy()),
        lambda: (io.BytesIO(pd.DataFrame(EDGES).to_parquet()), io.StringIO(DEMAND.decode())),
        lambda: (io.BytesIO(gzip.compress(TEXT)), io.BytesIO(zipped(any=DEMAND))),
        lambda: (io.BytesIO(zipped(roads=TEXT, towns=DEMAND, README=b"\xff")),),
    ],
)
def test_frames_open_files_and_archives(given):
    tree = sqc.read_tree(*given())
    assert (tree.edges, tree.rate.tolist()) == ((("1", "2", 1.234), ("2", "3", 2)), [1, 0, 0.5])


def test_a_frame_keeps_its_labels_and_names_a_faulty_row():
    frame = pd.DataFrame({"u": ["#a", "NA", 7], "v": ["NA", 7, None], "length": [1, 2, 3]})
    assert sqc.read_tree(frame[:2]).vertices == ("#a", "NA", "7")
    with pytest.raises(sqc.InputError, match=r"the edges frame, row 2 \(from 0\): the 'to' vertex"):
        sqc.read_tree(frame)


def test_a_duration_is_no_length():
    frame = pd.DataFrame({"u": [1], "v": [2], "length": pd.to_timedelta([5], "m")})
    with pytest.raises(sqc.InputError, match="is not a number"):
        sqc.read_tree(frame)


def test_standard_input():
    command = [sys.executable, "-m", "sqc_opt", "solve", "-", "--arrival-rate", "0.01", "--json"]
    done = subprocess.run(command, input=gzip.compress(TEXT), capture_output=True)
    assert json.loads(done.stdout)["path"]["vertices"] == ["1", "2", "3"]


def test_networkx_reads_as_its_file_does():
    cyclic = graph()
    cyclic.add_edge(1, 3, weight=9.0)
    cyclic = nx.relabel_nodes(cyclic, str)
    nx.write_graphml(cyclic, "g.graphml")
    with pytest.raises(sqc.InputError, match="spanning_tree=True"):
        sqc.Tree.from_networkx(cyclic)
    with pytest.warns(sqc.InputNotice, match="no rate for 1 of 3"):
        tree = sqc.Tree.from_networkx(cyclic, spanning_tree=True)
    from_file = sqc.read_tree("g.graphml", spanning_tree=True)
    assert (tree, tree.service.tolist()) == (from_file, [0.25] * 3)
    assert [x.replace("the graph", "g.graphml") for x in tree.notices] == list(from_file.notices)
    assert sqc.Tree.from_networkx(graph(), rate=None).rate is None
    arrays = sqc.Tree.from_arrays([0, 1, 0], [1, 2, 2], [1, 5, 2], [1, 1, 1], spanning_tree=True)
    assert arrays.edges == ((0, 1, 1), (0, 2, 2))
    assert "spanning tree only" in sqc.solve(sqc.Problem(arrays, arrival_rate=0.1)).message


def test_size_limits_hold_before_reading_and_while_unpacking(monkeypatch):
    with open("huge", "wb") as file:
        file.write(b"<graphml>")
        file.truncate(opening.MAX_GRAPH_BYTES + 1)
    with pytest.raises(sqc.InputError, match="limit of 512 MB"):
        sqc.read_tree("huge")
    monkeypatch.setattr(opening, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(sqc.InputError, match="limit of 1 MB"):
        sqc.read_tree(io.BytesIO(gzip.compress(TEXT * 50_000)))


@pytest.mark.parametrize("where", ["io.sources.opening.decode", "solvers.protocol.conclude"])
def test_running_out_of_memory_is_one_line(cli, monkeypatch, where):
    def exhausted(*_):
        raise MemoryError

    pathlib.Path("e.csv").write_bytes(TEXT)
    monkeypatch.setattr(f"sqc_opt.{where}", exhausted)
    done = cli("solve e.csv --arrival-rate 1")
    assert done.exit_code and done.stderr.splitlines()[-1].startswith(
        "error: there is not enough memory"
    )


def samples():
    found = {file.name: file.read_bytes() for file in sorted((DATA / "inputs").iterdir())}
    pd.DataFrame(EDGES).drop(columns="shape").to_excel(workbook := io.BytesIO())
    return found | {
        "gexf": "\n".join(nx.generate_gexf(graph())).encode(),
        "json": json.dumps(nx.node_link_data(graph(), edges="edges")).encode(),
        "problem": (DATA / "problem-v1.json").read_bytes(),
        "gzip": gzip.compress(TEXT, mtime=0),
        "zip": zipped(edges=TEXT, nodes=DEMAND),
        "parquet": pd.DataFrame(EDGES).to_parquet(),
        "xlsx": workbook.getvalue(),
        "r": b'"from" "to" "length"\n"1" "a" "b" 2\n"2" "b" "c" NA\n',
    }


SAMPLES = samples()
PIECES = [
    b"",
    b"\n",
    b",",
    b" ",
    b'"',
    b"#",
    b"-1",
    b"0",
    b"9" * 400,
    b"nan",
    b"[",
    b"}",
    b"<",
    b"\xff",
    b"\0",
    "²".encode(),
]
DAMAGE = st.tuples(
    st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=3)
)


def damaged(data, changes):
    for share, lost, piece in changes:
        at = int(share * len(data))
        data = data[:at] + piece + data[at + lost :]
    return data


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(DAMAGE, min_size=1, max_size=3), st.booleans())
def test_a_damaged_file_gives_a_tree_or_an_input_error(name, changes, spanning_tree):
    try:
        tree = sqc.read_tree(
            io.BytesIO(damaged(SAMPLES[name], changes)), spanning_tree=spanning_tree
        )
    except sqc.InputError as error:
        assert "the edges file" in str(error)
    else:
        assert len(tree.edges) == len(tree) - 1
