import json
import math

import networkx as nx
import pytest
from site_samples import (
    GRAPHML,
    NAV_GRAPH,
    ORIENTEERING,
    PATROL_GRAPH,
    ROUTE_GRAPH,
    SITE,
    two_rooms,
    write,
    write_map,
)

from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.formats.route_server import write_route_graph
from tocpur_ros.site.reading.loading import load_site


def arcs(site):
    return {(a, b): length for a, b, length in site.graph.edges(data="length")}


def test_patrolling_sim_pixels_become_metres_and_each_way_keeps_its_cost(tmp_path):
    site = load_site(write(tmp_path, "floor.graph", PATROL_GRAPH))
    assert (site.places["2"].x, site.places["2"].y) == (5, 5)
    assert arcs(site) == {("0", "1"): 5, ("1", "0"): 5, ("1", "2"): 3, ("2", "1"): 3.5}
    assert (site.depot, site.map) == ("1", None)


def test_patrolling_sim_takes_the_map_beside_it_if_whole(tmp_path):
    graph = write(tmp_path, "floor.graph", PATROL_GRAPH)
    assert write_map(tmp_path, two_rooms(), "floor") == load_site(graph).map
    (tmp_path / "floor.png").unlink()
    assert load_site(graph).map is None
    assert "missing file" in load_site(graph).notes[0]


@pytest.mark.parametrize("separator", [" ", ";", "\t"])
def test_an_orienteering_instance_brings_its_fleet(tmp_path, separator):
    site = load_site(write(tmp_path, "p.txt", ORIENTEERING.replace(" ", separator)))
    assert {name: site.places[name].rate for name in site.servable} == {"1": 7, "2": 3}
    assert len(site.edges) == 6
    assert (arcs(site)["0", "1"], arcs(site)["1", "2"]) == (math.sqrt(2), 0)
    assert site.fleet == tuple(Robot(f"robot{n}", 12.5, start="0", end="3") for n in (1, 2))


def test_route_server_edges_keep_their_direction(tmp_path):
    site = load_site(write(tmp_path, "g.geojson", ROUTE_GRAPH))
    assert arcs(site) == {("dock", "8"): 5, ("8", "dock"): 5, ("8", "9"): 4}
    assert "'operations'" in " ".join(site.notes)


def test_an_export_has_nodes_for_bends_and_reads_back_the_same(tmp_path):
    site = load_site(write(tmp_path, "site.yaml", SITE))
    write_route_graph(site, tmp_path / "g.geojson")
    features = json.loads((tmp_path / "g.geojson").read_bytes())["features"]
    points = [f["geometry"]["coordinates"] for f in features if f["geometry"]["type"] == "Point"]
    assert [3.5, 2] in points
    assert len({f["properties"]["id"] for f in features}) == len(features) == 4 + 6
    again = load_site(tmp_path / "g.geojson")
    assert (again.places, again.depot, again.notes) == (site.places, site.depot, ())
    assert nx.utils.graphs_equal(again.graph, site.graph)


def test_open_rmf_names_what_is_left_behind(tmp_path):
    path = write(tmp_path, "nav.yaml", NAV_GRAPH)
    site = load_site(path)
    assert arcs(site) == {("dock", "1"): 5, ("1", "dock"): 5, ("1", "dock_2"): 4}
    for word in ("'L2'", "'gate'", "'north_lift'", "the charger", "'dock_2'"):
        assert word in " ".join(site.notes)
    assert list(load_site(path, depot="attic").places) == ["attic", "1"]


def test_graphml_keeps_names_directions_and_lengths(tmp_path):
    site = load_site(write(tmp_path, "g.graphml", GRAPHML))
    assert arcs(site) == {("010", "R&D"): 9.5, ("R&D", "010"): 9.5, ("R&D", "n2"): 4}
    assert "'colour'" in " ".join(site.notes)


def test_graphml_from_networkx(tmp_path):
    graph = nx.DiGraph([("a", "b", {"length": 7.0}), ("b", "a", {"length": 8.0})], depot="b")
    nx.set_node_attributes(graph, {"a": {"x": 0, "y": 0}, "b": {"x": 1.5, "y": 0}})
    nx.write_graphml(graph, tmp_path / "g.xml")
    site = load_site(tmp_path / "g.xml")
    assert (arcs(site), site.depot) == ({("a", "b"): 7, ("b", "a"): 8}, "b")


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.graph", PATROL_GRAPH[:-4], "line 4: the file ends"),
        ("a.graph", PATROL_GRAPH.replace("2 N", "9 N"), "line 3: .* unknown place, '9'"),
        ("a.txt", ORIENTEERING + "5 5 5\n", "line 8: .* follows the last"),
        ("a.txt", ORIENTEERING.replace("n 4", "n 601"), "up to 600 points"),
        ("a.geojson", ROUTE_GRAPH.replace('"endid": 8', '"endid": 5'), "line 7: 'endid' 5"),
        ("a.yaml", NAV_GRAPH.replace("[1, 2,", "[1, 3,"), "line 5: .* vertex 3"),
        ("a.yaml", NAV_GRAPH.replace("L2:", "L2:\n    walls: []"), "building file"),
        ("a.xml", GRAPHML.replace('target="n2"', 'target="n3"'), "line 10: .* 'n3'"),
        ("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "entities"),
        ("map.yaml", "image: map.pgm\n", "from-map"),
    ],
)
def test_a_faulty_graph_is_refused(tmp_path, name, content, expected):
    with pytest.raises(InputError, match=expected):
        load_site(write(tmp_path, name, content))
