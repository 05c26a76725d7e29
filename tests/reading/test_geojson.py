"""Lines and points in, and a path out."""

import io
import json
import types

import numpy as np
import pandas as pd
import pyproj
import pytest
from support import DATA

import sqc_opt as sqc
from sqc_opt.io.graphs import features
from sqc_opt.present.drawing import layouts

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
    assert lengths(read(feature(line), crs="EPSG:7844")) == [DEGREE]
    with pytest.raises(sqc.InputError, match="'our own' is unknown, and does not tell whether"):
        read(feature(line), crs="our own")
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
        "LINESTRING (0 0, 1 1)",
        {"type": "MultiPoint", "coordinates": [[0, 0], [1, 1]]},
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


def sample(name, nodes=None, **options):
    return sqc.read_network(DATA / "inputs" / name, nodes and DATA / "inputs" / nodes, **options)


def notices(network):
    return "\n".join(network.notices)


def positions(network):
    return {x: (data.get("x"), data.get("y")) for x, data in network.to_networkx().nodes.items()}


@pytest.mark.parametrize("crs", ["urn:ogc:def:crs:EPSG::3857", "EPSG:900913", "EPSG:102100"])
def test_web_mercator_is_measured_on_the_ground(crs):
    line = [[1113194.9, 8399737.9], [1115194.9, 8399737.9]]
    assert lengths(sample("mercator.geojson")) == [1002.52]
    assert lengths(read(feature(line), crs=crs)) == [1002.52]
    on_the_map = read(feature(line, Shape_Length=2000), crs=crs)
    assert lengths(on_the_map) == [1002.52] and "on the map" in notices(on_the_map)
    assert lengths(read(feature(line, Shape_Length=2000), crs=crs, length_column=1)) == [2000]
    assert lengths(read(feature(line, length=1100), crs=crs)) == [1100]
    given = types.SimpleNamespace(__geo_interface__=feature(line), crs=pyproj.CRS(3857))
    assert lengths(sqc.read_network(given)) == [1002.52]


@pytest.mark.parametrize(
    ("crs", "x", "y", "unit"),
    [
        ("EPSG:32633", 4e5, 5e6, "metres"),
        ("EPSG:2263", 1e6, 2e5, "US survey foot"),
        ("EPSG:27572", 6e5, 2.4e6, "metres"),  # whose base counts in grads from Paris
        ("EPSG:7415", 1.5e5, 4.5e5, "metres"),  # with heights
        ("EPSG:4087", 0, 0, "metres"),
        ("our own", 4e5, 5e6, "the scale of 'our own' is not known"),
    ],
)
def test_a_projection_that_is_true_to_scale_keeps_its_unit(crs, x, y, unit):
    found = read(feature([[x, y], [x + 30, y + 40]]), crs=crs)
    assert found.edges[0][2] == 50 and unit in found.notices[-1]
    assert sample("epsg4087.geojson").edges[0][2] == 50


def test_small_projected_coordinates_never_pass_for_degrees():
    found = read(feature([[30.25, 40.25], [33.25, 44.25]]), crs="EPSG:4087")
    assert found.edges[0][2] == 5 and positions(found)["1"] == pytest.approx(
        (2.717e-4, 3.616e-4), 1e-3
    )


def test_lines_join_across_the_antimeridian():
    found = sample("antimeridian.geojson")
    assert found.diameter == pytest.approx(42.58, rel=1e-4) and "without" not in notices(found)
    across, near = feature([[179.9, 0], [-179.9, 0]]), feature([[-179.9, 0], [179.95, 0.1]])
    assert "without" not in notices(read(across, near))
    with pytest.raises(sqc.InputError, match=r"cross without joining at 1 place: \(-179.95, 0\)"):
        read(across, feature([[-179.95, -1], [-179.95, 1]]))


@pytest.mark.parametrize("east", ["-179.9", "180.1"])
def test_a_path_is_written_the_short_way_round(cli, folder, east):
    nodes = (DATA / "inputs" / "antimeridian-nodes.csv").read_text().replace("-179.9", east)
    (folder / "nodes.csv").write_text(nodes)
    cli(
        f"solve {DATA}/inputs/antimeridian-edges.csv --nodes nodes.csv --length 25 --geojson p.json"
    )
    geometry = json.loads((folder / "p.json").read_text())["features"][0]["geometry"]
    longitudes = [[round(x, 3) for x, _ in part] for part in geometry["coordinates"]]
    assert longitudes == [[-179.8, -179.9, -180], [180, 179.965]]
    network = sqc.read_network(DATA / "inputs" / "antimeridian-edges.csv", "nodes.csv")
    assert np.ptp(layouts.map_layout(network)[:, 0]) == pytest.approx(0.3)


def test_the_two_directions_of_a_bent_street_do_not_cross():
    found = sample("two-way-bend.geojson")
    assert len(found.edges) == 1 and "cross" not in notices(found)


def test_an_id_that_lies_at_two_places():
    with pytest.raises(sqc.InputError, match="feature 3: the id '1st' lies at two places"):
        sample("cross-streets.geojson")
    joined = sample("cross-streets.geojson", from_column="none", largest_component=True)
    assert lengths(joined) == [0.714748, 0.714748]
    lines = feature([[0, 0], [0, 1]], u=1, v=2), feature([[1, 1], [1, 2]], u=2, v=3)
    with pytest.warns(sqc.InputNotice, match="the id '2' lies at two places"):
        read(*lines)
    assert "places" not in notices(read(lines[0], feature([[0, 1.001], [1, 2]], u=2, v=3)))


def test_lines_at_different_heights():
    said = "different heights were joined at 1 place: (10.01, 50)"
    assert said in notices(sample("overpass.geojson"))
    hill = (
        feature([[0, 0, 5], [0, 1, 90]]),
        feature([[0, 1, 90], [0, 2]]),
        feature([[0, 2, 7], [0, 3]]),
    )
    assert "heights" not in notices(read(*hill))


def test_the_parts_of_a_line_may_come_in_any_order():
    assert positions(sample("unordered-parts.geojson")) == {"a": (10, 50), "b": (10.02, 50)}
    with_gaps = [[[0, 2], [0, 3]], [[0, 0], [0, 1.9]], [[0, 4], [0, 3]]]
    assert set(positions(read(feature(with_gaps, u="a", v="b"))).values()) == {(0, 0), (0, 4)}


@pytest.mark.parametrize(
    "geometry",
    [
        None,
        {"type": "Point", "coordinates": []},
        {"type": "MultiLineString", "coordinates": [[]]},
        {"type": "GeometryCollection", "geometries": []},
    ],
)
def test_a_feature_without_a_geometry(geometry):
    def bare(**properties):
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    assert lengths(sample("null-geometry.geojson")) == [1, 2]
    for found in (sample("empty-line.geojson"), read(feature([[0, 0], [0, 1]]), bare())):
        assert "feature 2: it has no geometry" in notices(found)
    assert len(sample("empty-line.geojson").edges) == 2
    lines = feature([[0, 0], [0, 1]], u="a", v="b"), feature([[0, 1], [0, 3]], u="b", v="c")
    assert lengths(read(*lines, bare(u="a", v="c"))) == [DEGREE, 2 * DEGREE, 3 * DEGREE]
    assert read(*lines, nodes=[bare(id="c", demand=4)]).rate.tolist() == [0, 0, 4]


def test_a_features_id_names_its_vertex_unless_it_may_only_number_it():
    for options in ({}, {"node_column": "id"}):
        found = sample("null-geometry.geojson", "feature-ids.geojson", **options)
        assert found.rate.tolist() == [1, 2, 0]
    line = feature([[0, 0], [0, 1]], u=1, v=0)
    points = [
        feature([0, 0], demand=3, name="Mill") | {"id": 0},
        feature([0, 1], demand=5) | {"id": 1},
    ]
    assert read(line, nodes=points).rate.tolist() == [3, 5]
    assert read(line, nodes=points[::-1]).rate.tolist() == [3, 5]


def test_a_property_that_few_features_have_is_kept_only_for_those():
    lines = [feature([[0, i], [0, i + 1]], **{f"tag{i}": i}) for i in range(50)]
    grid = features.grid_of("", features.of_document(collection(*lines), "").lines, {})
    assert sum(len(x.by_row) for x in grid.columns_from(1, 50)) == 50
    assert len(read(*lines)) == 51


def test_a_points_id_is_checked_against_its_position():
    lines = [feature([[0, i], [0, i + 1]], u=i + 1, v=i + 2) for i in range(3)]
    rows = [feature([1e-6, i], demand=i) | {"id": str(i)} for i in (1, 3)]  # as pandas numbers them
    found = read(*lines, nodes=rows)
    assert found.rate.tolist() == [0, 1, 0, 3] and positions(found)["1"] == (0, 0)
    serial = read(*lines, nodes=[feature([0, 1], id=1, demand=5)])
    assert serial.rate[0] == 5 and "names the vertex '1', but lies at '2'" in notices(serial)
    aside = read(*lines, nodes=[feature([0.5, 1], demand=5) | {"id": 1}])
    assert aside.rate[0] == 5 and "may only number them" in notices(aside)


def test_a_table_meets_lines_without_ids_by_position():
    def with_table(text):
        lines = json.dumps(collection(feature([[8, 51], [8, 50]])))
        return sqc.read_network(io.StringIO(lines), io.StringIO(text))

    assert with_table("node,demand,lon,lat\n1,9,8,50\n777,2,8,51\n").rate.tolist() == [2, 9]
    found = with_table("node,demand\n1,9\n")
    assert found.rate.tolist() == [9, 0] and "taken for the numbers" in notices(found)


def test_points_in_another_system_than_the_edges():
    line = [[1113194.9, 8399737.9], [1115194.9, 8399737.9]]
    assert read(feature(line), nodes=[feature([10, 60], demand=3)], crs="EPSG:3857").rate[0] == 3
    points = collection(*(feature(x, node=i) for i, x in enumerate(line)), crs="EPSG:3857")
    found = sqc.read_network(io.StringIO("u,v\n0,1\n"), io.StringIO(json.dumps(points)))
    assert (
        found.edges[0][2] == pytest.approx(1, rel=2e-3) and positions(found)["0"][0] == line[0][0]
    )


def test_the_direction_of_drawing_marks_no_one_way_street():
    halves = feature([[0, 0], [1, 0], [1, 1]]), feature([[1, 1], [0, 1], [0, 0]])
    spur = feature([[0, 0], [-1, 0]])
    assert "one-way" not in notices(read(*halves, spur))
    assert "1 one-way" in notices(read(halves[0], feature([[1, 1], [1, 0], [0, 0]]), spur))


def test_a_vertex_without_a_position_is_left_out_with_a_note(cli):
    done = cli(f"solve {DATA}/inputs/null-geometry.geojson --arrival-rate 0.01 --geojson p.json")
    assert done.exit_code == 0 and "1 of the vertices have no position" in done.stderr
