"""Graphs from other tools, files that are no site at all, and pasted text."""

import unicodedata
import zipfile

import networkx as nx
import pyproj
import pytest
from site_samples import SITE, two_rooms, write, write_map

from tocpur_ros.errors import InputError
from tocpur_ros.site.reading.fleet_file import load_fleet
from tocpur_ros.site.reading.growth_table import read_amounts
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.waypoints.reader import read_places

LIF = """{"metaInformation": {"lifVersion": "1.0.0"}, "layouts": [{"nodes": [
{"nodeId": "A", "nodePosition": {"x": 1, "y": 2}},
{"nodeId": "B", "nodePosition": {"x": 3, "y": 2}}], "edges": []}]}"""
TMAP2 = """pointset: yard
nodes:
- node: {name: A, pose: {position: {x: 1, y: 2}}, edges: [{node: B}]}
- node: {name: B, pose: {position: {x: 3, y: 2}}, edges: []}"""
RMF = """levels:
  L1:
    vertices: [[0, 0, {name: socket, is_charger: true}], [2, 0, {name: ''}], [4, 0, {name: lab}],
               [6, 0, {name: shop}], [8, 0, {name: yard}]]
    lanes: [[0, 1], [1, 0], [1, 2], [2, 1], [2, 3], [3, 2], [3, 4], [4, 3]]"""
ONE_WAY = """{"type": "FeatureCollection", "features": [
{"properties": {"id": 0}, "geometry": {"type": "Point", "coordinates": [0, 0]}},
{"properties": {"id": 1}, "geometry": {"type": "Point", "coordinates": [2, 0]}},
{"properties": {"id": 9, "startid": 0, "endid": 1}, "geometry": {"type": "LineString"}}]}"""


@pytest.mark.parametrize(("text", "kind"), [(LIF, "VDA 5050 LIF"), (TMAP2, "tmap2")])
def test_an_unread_graph_is_named_in_one_line_whose_advice_works(tmp_path, text, kind):
    path = write(tmp_path, "graph.yaml", text)
    with pytest.raises(InputError, match=rf"\A.*{kind}.* not read .*--places.*\Z"):
        load_site(path)
    places = read_places(path).places.values()
    assert [(place.name, place.x, place.y) for place in places] == [("A", 1, 2), ("B", 3, 2)]


@pytest.mark.parametrize("read", [load_site, read_places, lambda path: read_amounts(path, ["a"])])
def test_a_workbook_and_an_image_are_named_for_what_they_are(tmp_path, read):
    with zipfile.ZipFile(tmp_path / "rooms.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(InputError, match=r"Excel workbook .* Save the sheet as CSV"):
        read(tmp_path / "rooms.xlsx")
    write_map(tmp_path, two_rooms())
    (tmp_path / "map.pgm").write_bytes(b"P5\n# saver\n2 1\n255\n\xcd\xfe")
    for image in ("map.png", "map.pgm"):
        with pytest.raises(InputError, match=r"this is an image.* from-map"):
            read(tmp_path / image)


def test_open_rmfs_charger_is_the_depot_and_unnamed_vertices_are_junctions(tmp_path):
    path = write(tmp_path, "nav.yaml", RMF)
    site = load_site(path)
    assert (site.depot, site.servable) == ("socket", ("lab", "shop", "yard"))
    assert load_site(path, depot="lab").depot == "lab"


def test_a_place_named_depot_is_the_depot_unless_another_is_given(tmp_path):
    text = (
        "places: {depot: {x: 0, y: 0}, b: {x: 1, y: 0, must_visit: true}, c: {x: 2, y: 0}}\n"
        "edges: [[depot, b], [b, c]]\n"
    )
    site = load_site(write(tmp_path, "site.yaml", text))
    assert (site.depot, site.must_visits) == ("depot", {"b"})
    assert load_site(write(tmp_path, "site.yaml", f"{text}depot: c")).depot == "c"


@pytest.mark.parametrize("line", ["site check g.geojson", "plan g.geojson --robots 1 --budget 50"])
def test_a_one_way_dead_end_is_named_as_the_cause(tmp_path, command, line):
    write(tmp_path, "g.geojson", ONE_WAY)
    output = command(line)[1]
    assert "no way back to the depot" in output and "gives the least budget" not in output


@pytest.mark.parametrize(
    "other", [unicodedata.normalize("NFD", "Küche Süd"), "Küche\xa0Süd"], ids=["marks", "space"]
)
@pytest.mark.parametrize("swap", [False, True])
def test_equal_text_is_one_name_and_keeps_the_spelling_of_its_definition(tmp_path, other, swap):
    defined, used = (other, "Küche Süd") if swap else ("Küche Süd", other)
    text = SITE.replace("to: Küche Süd", f"to: {used}").replace("  Küche Süd:", f"  {defined}:")
    path = write(tmp_path, "site.yaml", text)
    site = load_site(path)
    assert site.servable == (defined,) and site.has_arc("corner", defined)
    assert load_site(path, depot=used).depot == defined
    fleet = write(tmp_path, "fleet.yaml", f"robots: {{ada: {{budget: 9, start: {used}}}}}")
    assert load_fleet(fleet, site)[0].start == defined
    assert read_amounts(write(tmp_path, "g.csv", f"{used}\n2\n"), site.places) == [{defined: 2}]
    twice = text.replace("edges:", f"  {used}: {{x: 1, y: 1}}\nedges:")
    with pytest.raises(InputError, match="defined twice"):
        load_site(write(tmp_path, "site.yaml", twice))


def test_no_break_spaces_in_a_pasted_site_are_spaces(tmp_path):
    pasted = SITE.replace("  ", "\xa0\xa0").replace(": ", ":\xa0").replace(", ", ",\xa0")
    original = load_site(write(tmp_path, "site.yaml", SITE))
    assert load_site(write(tmp_path, "pasted.yaml", pasted)).digest == original.digest


def test_a_fleets_guessed_encoding_is_said(tmp_path, command):
    write(tmp_path, "site.yaml", SITE)
    write(tmp_path, "fleet.yaml", "robots: {ada: {budget: 20, start: Küche Süd}}", "cp1252")
    status, output = command("plan site.yaml --fleet fleet.yaml")
    assert status == 0 and "fleet.yaml, line 1: this is not UTF-8" in output


def test_open_rmfs_chargers_are_not_served_and_can_be_docks(tmp_path, command):
    path = write(tmp_path, "nav.yaml", RMF.replace("name: yard", "name: plug, is_charger: true"))
    assert load_site(path).servable == ("lab", "shop")
    assert load_site(path, depot="lab").servable == ("shop",)
    robots = "robots: {ada: {budget: 40, dock: [0, 0]}, bob: {budget: 40, dock: [8, 0]}}"
    write(tmp_path, "fleet.yaml", robots)
    status, output = command("site check nav.yaml --fleet fleet.yaml")
    assert status == 0 and "`dock`: 'socket' at [0, 0], 'plug' at [8, 0]" in output


def write_graphml(path, first, second, keys="xy", **attributes):
    graph = nx.Graph([("a", "b")], **attributes)
    for name, point in (("a", first), ("b", second)):
        graph.nodes[name].update(zip(keys, point, strict=True))
    nx.write_graphml(graph, path)
    return path


@pytest.mark.parametrize(
    ("second", "options"),
    [
        ((0.15, 51.6), {"crs": "EPSG:4326"}),
        ((0.15, 51.6), {"crs": "+proj=longlat +datum=WGS84"}),
        ((0.02, 51.51), {}),
        ((0.15, 51.6), {"keys": ("lon", "lat")}),
    ],
)
def test_a_graph_in_degrees_is_turned_into_metres(tmp_path, second, options):
    site = load_site(write_graphml(tmp_path / "g.graphml", (0.001, 51.5), second, **options))
    metres = pyproj.Geod(ellps="WGS84").inv(0.001, 51.5, *second)[2]
    assert (site.datum, site.edges[0].length) == ((51.5, 0.001), pytest.approx(metres, abs=0.1))


def test_a_street_graph_keeps_its_bends_and_lengths(tmp_path):
    graph = nx.DiGraph(crs="epsg:4326")
    graph.add_nodes_from([("a", {"x": 8.0, "y": 0.0}), ("b", {"x": 8.001, "y": 0.0})])
    graph.add_edge("a", "b", length=300, geometry="LINESTRING (8 0, 8 0.001, 8.001 0)")
    nx.write_graphml(graph, tmp_path / "g.graphml")
    [edge] = load_site(tmp_path / "g.graphml").edges
    assert (edge.length, edge.path) == (300, ((0, 110.574),))


def test_a_projected_graph_is_in_metres(tmp_path):
    crs = "+proj=utm +zone=32 +datum=WGS84"
    site = load_site(write_graphml(tmp_path / "g.graphml", (4e5, 5e6), (4e5, 5e6 + 7), crs=crs))
    assert site.edges[0].length == 7


def test_degrees_are_converted_in_geojson_but_a_site_file_opens_with_a_notice(tmp_path):
    graph = ONE_WAY.replace("[0, 0]", "[11.5, 48.1]").replace("[2, 0]", "[11.501, 48.1]")
    assert load_site(write(tmp_path, "g.geojson", graph)).places["1"].x == pytest.approx(74.5, 1e-3)
    text = "places: {a: {x: 11.5, y: 48.1}, b: {x: 11.501, y: 48.1}}\nedges: [[a, b]]"
    assert "must be degrees" in load_site(write(tmp_path, "site.yaml", text)).notes[0]
