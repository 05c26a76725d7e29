"""Lines and points in, and a path out."""

import io
import json
import types

import pandas as pd
import pytest
from support import DATA

import sqc_opt as sqc

pytestmark = pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")
DEGREE = 111.19508


def feature(coordinates, **properties):
    kind = "Point" if isinstance(coordinates[0], int | float) else "LineString"
    kind = "MultiLineString" if kind != "Point" and isinstance(coordinates[0][0], list) else kind
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, **more):
    return {"type": "FeatureCollection", "features": list(features), **more}


def read(*features, nodes=None, crs=None, **options):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    points = nodes and io.StringIO(json.dumps(collection(*nodes)))
    text = json.dumps(collection(*features, **named))
    return sqc.read_network(io.StringIO(text), points, **options)


def lengths(network):
    return pytest.approx([x for _, _, x in network.edges], rel=1e-5)


def test_lines_join_at_equal_ends_and_are_measured_along_their_bends():
    found = sqc.read_network(DATA / "inputs" / "lines.geojson")
    assert len(found) == 4 and lengths(found) == [2.64355, 2.14424, 1.11195]
    assert not any("without joining" in x for x in found.notices)


def test_ids_and_lengths_come_from_the_properties_however_a_line_is_drawn():
    found = read(
        feature([[0, 1], [0, 0]], u="a", v="b", length=5),
        feature([[0, 1], [0, 2]], u="b", v=7.0, length=6),
    )
    assert found.edges == (("a", "b", 5), ("b", "7", 6))
    assert dict(found.to_networkx().nodes(data="y")) == {"a": 0, "b": 1, "7": 2}


def test_degrees_are_never_taken_for_metres():
    line = [[8, 60], [8, 61]]
    assert lengths(read(feature(line, Shape_Length=1.0))) == [DEGREE]
    assert lengths(read(feature(line, Shape_Length=111e3))) == [111e3]
    assert lengths(read(feature(line), crs="urn:ogc:def:crs:EPSG::4326")) == [DEGREE]
    assert lengths(read(feature([[4e5, 5e6], [400_030, 5_000_040]]))) == [50]
    with pytest.raises(sqc.InputError, match="does not tell whether"):
        read(feature(line), crs="EPSG:7844")
    with pytest.raises(sqc.InputError, match="could be in 'road_len'"):
        read(feature(line, road_len=3))


def test_any_object_with_the_interface_is_read_by_its_crs():
    lines = collection(feature(((0, 0), (3, 4))))
    flat = types.SimpleNamespace(is_geographic=False)
    assert lengths(sqc.read_tree(types.SimpleNamespace(__geo_interface__=lines, crs=flat))) == [5]
    assert sqc.read_tree(types.SimpleNamespace(__geo_interface__=lines)).diameter > 500


def test_the_parts_of_a_feature_share_its_length():
    assert lengths(read(feature([[[0, 0], [0, 1]], [[0, 1], [0, 4]]], km=8))) == [2, 6]


@pytest.mark.parametrize(
    ("other", "said"),
    [
        ([[7.99, 50.005], [8.01, 50.005]], r"cross without joining at 1 place: \(8, 50.005\)"),
        ([[8.0, 50.005], [8.01, 50.005]], r"one ends on another.*\(8, 50.005\)"),
        ([[8.00001, 50.01], [8.01, 50.01]], "nearly meet"),
    ],
)
def test_lines_that_fail_to_join_are_pointed_out(other, said):
    lines = feature([[8, 50], [8, 50.01]]), feature(other)
    with pytest.raises(sqc.InputError, match=f"not connected.*{said}.*--largest-component"):
        read(*lines)
    with pytest.warns(sqc.InputNotice, match=said):
        read(*lines, feature([[8, 50], other[-1]]))


def test_points_carry_the_demand():
    lines, points = [feature([[0, 0], [0, 1]])], [feature([0, 1], demand=3)]
    assert read(*lines, *points).rate.tolist() == read(*lines, nodes=points).rate.tolist() == [0, 3]
    named = feature([[0, 0], [0, 1]], u="a", v="b"), feature([5, 5], id="a", demand=2)
    assert read(*named).rate.tolist() == [2, 0]
    with pytest.raises(sqc.InputError, match="feature 2: no line ends at this point"):
        read(*lines, feature([0, 0.5], demand=3))


@pytest.mark.parametrize(
    "geometry",
    [
        None,
        {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [0, 0]]]},
        {"type": "LineString", "coordinates": [[0, 0]]},
        {"type": "LineString", "coordinates": [[0, 0], [1, "north"]]},
        {"type": "LineString", "coordinates": [[0, 0], [1]]},
    ],
)
def test_a_faulty_feature_is_named(geometry):
    with pytest.raises(sqc.InputError, match="feature 2: it must be"):
        read(feature([[0, 0], [0, 1]]), {"type": "Feature", "geometry": geometry})


def test_solve_writes_the_path_where_positions_are_degrees(cli, folder):
    lines = DATA / "inputs" / "lines.geojson"
    done = cli(f"solve {lines} --arrival-rate 0.01 --length 4 --geojson core.geojson --json")
    (written,) = json.loads((folder / "core.geojson").read_text())["features"]
    assert written["properties"]["objective"] == json.loads(done.stdout)["objective"]
    assert [8, 50] in written["geometry"]["coordinates"]
    done = cli("solve --example telecom_germany50 --load 0.3 --max-length 300 --geojson g.json")
    assert done.exit_code == 0 and "taken for longitude and latitude" in done.stderr
    for name in ("example1", "power_case33bw", "power_european_lv", "water_net3"):
        done = cli(f"solve --example {name} --arrival-rate 1e-6 --geojson none.json")
        assert done.exit_code == 2 and "positions in degrees" in done.stderr


class GeoFrame(pd.DataFrame):
    """As much of a GeoDataFrame as the reader uses."""

    @property
    def _constructor(self):
        return GeoFrame

    @property
    def __geo_interface__(self):
        rows = [dict(x) for x in self.to_dict("records")]
        return collection(*(feature(x.pop("geometry"), **x) for x in rows))


@pytest.mark.parametrize("shape", [[[0, 0], [0, 1]], [0, 0], [[0, 0]]])
def test_a_frames_index_counts_and_its_table_stands_without_lines(shape):
    edges = GeoFrame({"u": ["a"], "v": ["b"], "length": [5], "geometry": [shape]})
    nodes = GeoFrame({"demand": [1, 2], "geometry": [[0, 0], [0, 1]]}, index=["a", "b"])
    found = sqc.read_tree(edges.set_index(["u", "v"]), nodes)
    assert found.edges == (("a", "b", 5),) and found.rate.tolist() == [1, 2]
