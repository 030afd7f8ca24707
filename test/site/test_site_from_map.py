import math

import networkx as nx
import numpy as np
import pytest
from site_samples import UNEXPLORED, WALL, floor_plan, site_from_map, two_rooms, write, write_map

from tocpur_ros import resources
from tocpur_ros.bench.maps import measure
from tocpur_ros.errors import InputError
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.waypoints.reader import read_places


def served(site):
    return [(site.places[name].x, site.places[name].y) for name in site.servable]


@pytest.mark.parametrize("seed", range(6))
def test_cluttered_floors_meet_the_floors(tmp_path, seed):
    random = np.random.default_rng(seed)
    pixels = floor_plan(20, 15, (0.3, 0.3, 19.7, 14.7)).copy()
    for _ in range(25):
        row, column = random.integers(0, pixels.shape)
        height, width = random.permutation([random.integers(2, 20), random.integers(10, 120)])
        pixels[row : row + height, column : column + width] = WALL
    resolution, radius, spacing = [(0.05, 0.22, 3), (0.1, 0.3, 4), (0.03, 0.15, 1.5)][seed % 3]
    path = write_map(tmp_path, pixels, resolution=resolution, origin="[-3.21, 7.65, 0]")
    site = site_from_map(path, radius, spacing).site
    assert measure(site, radius, spacing).misses(radius, resolution) == []
    assert len(site.edges) < 2.2 * len(site.places)


def test_the_measure_notices_a_bad_site(tmp_path):
    places = {n: Place(n, x, 1) for n, x in (("a", 4), ("b", 6), ("c", 1))}
    site = Site("bad", "a", places, (Edge("a", "b", 20),), map=write_map(tmp_path, two_rooms()))
    misses = measure(site, 0.22, 3).misses(0.22, 0.05)
    assert misses == ["connected", "clearance", "covered", "detour"]


def test_every_room_of_the_office_gets_a_place():
    office = load_site(resources.example_site())
    points = served(site_from_map(office.map).site)
    for name in ("server_room", "print_room", "store", "office_101", "office_102", "archive"):
        room = office.places[name]
        assert min(math.dist((room.x, room.y), point) for point in points) < 1, name


@pytest.mark.parametrize("spacing", [1.5, 2, 2.5, 3])
def test_no_place_stands_in_the_doorway(tmp_path, spacing):
    site = site_from_map(write_map(tmp_path, two_rooms()), spacing=spacing).site
    assert min(math.dist((5, 3), point) for point in served(site)) > 0.5


def test_a_closet_gets_a_place_however_near_the_next(tmp_path):
    hall, lobby, closet = (0.5, 4, 9, 9), (3, 2.2, 4.5, 3.9), (3, 0.6, 4.5, 2.1)
    path = write_map(tmp_path, floor_plan(10, 10, hall, lobby, closet, (3.45, 2, 4.05, 4)))
    heights = [y for _, y in served(site_from_map(path).site)]
    assert any(y < 2.1 for y in heights)
    assert any(2.2 < y < 3.9 for y in heights)


def test_a_room_behind_too_narrow_a_door_is_named(tmp_path):
    path = write_map(tmp_path, two_rooms(door=0.6))
    assert min(x for x, _ in served(site_from_map(path).site)) < 5
    site = site_from_map(path, radius=0.35).site
    assert min(x for x, _ in served(site)) > 5
    assert "central in the largest" in site.notes[0]
    assert "22 m² at (2.7, " in site.notes[1]
    assert max(x for x, _ in served(site_from_map(path, 0.35, depot=(1, 1)).site)) < 5


def test_a_keep_out_mask_has_its_own_origin_and_resolution(tmp_path):
    mask = write_map(tmp_path, np.zeros((8, 8)), "mask", resolution=0.25, origin="[7, 2, 0]")
    site = site_from_map(write_map(tmp_path, two_rooms()), spacing=1.5, keepout=mask).site
    lines = (np.array(site.polyline(a, b)) for a, b in site.graph.edges)
    x, y = np.concatenate([np.linspace(line[:-1], line[1:]).reshape(-1, 2) for line in lines]).T
    assert not ((abs(x - 8) < 1.1) & (abs(y - 3) < 1.1)).any()
    assert x.max() > 9
    assert "takes 4 m²" in site.notes[-1]


def test_a_ray_gets_no_place_but_a_corridor_with_faint_walls_does(tmp_path):
    rooms = (1, 1, 5, 5), (15, 1, 19, 5)
    corridor, ray = (5, 2.5, 15, 3.5), (2.7, 5, 3.3, 14)
    path = write_map(tmp_path, floor_plan(20, 15, *rooms, corridor, ray, around=UNEXPLORED))
    points = served(site_from_map(path).site)
    assert max(y for _, y in points) < 5.8
    assert any(8 < x < 12 for x, _ in points)


def test_the_white_around_a_building_is_pointed_out(tmp_path):
    outside = (0, 0, 12, 3), (0, 7, 12, 10), (0, 0, 3, 10), (9, 0, 12, 10)
    site = site_from_map(
        write_map(tmp_path, floor_plan(12, 10, *outside, (3.2, 3.2, 8.8, 6.8)))
    ).site
    assert "outside the building" in site.notes[0]


def test_own_places_are_kept_and_joined_through_junctions(tmp_path):
    office = load_site(resources.example_site())
    rows = "depot,9,6.5\nj1,6.1,6.8\n010,6.1,11.3\nat the wall,16.3,3.1\ntwin,6.1,11.3\n"
    given = read_places(write(tmp_path, "places.csv", "name,x,y\n" + rows))
    originals = dict(given.places)
    site = site_from_map(office.map, given=given).site
    assert {name: site.places[name] for name in originals} == originals
    assert site.servable == ("j1", "010", "at the wall", "twin")
    assert len(site.places) > len(originals)
    assert nx.is_strongly_connected(site.graph)
    assert nx.shortest_path_length(site.graph, "depot", "010", "length") < 7.7


def test_an_own_place_in_a_wall_is_refused_by_its_line(tmp_path):
    given = read_places(write(tmp_path, "places.csv", "name,x,y\na,1,1\nb,5,1\n"))
    with pytest.raises(InputError, match=r"line 3: place 'b' .* in a wall"):
        site_from_map(write_map(tmp_path, two_rooms()), given=given)


def test_a_site_with_no_edges_gets_them_from_its_map(tmp_path):
    write_map(tmp_path, two_rooms())
    content = "map: map.yaml\ndepot: a\nplaces: {a: {x: 4, y: 1}, b: {x: 6, y: 1}}\n"
    site = load_site(write(tmp_path, "site.yaml", content))
    assert 4 < site.graph["a"]["b"]["length"] < 5.5
    assert measure(site, 0.22, 3).clearance > 0.2


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"radius": 4}, "fits nowhere"),
        ({"radius": 1e9}, "fits nowhere"),
        ({"spacing": 0.01}, "larger --spacing"),
        ({"depot": (5, 1)}, "in a wall"),
        ({"depot": (50, 1)}, "off the map.* spans x 0 to 12"),
    ],
)
def test_impossible_options_are_explained(tmp_path, options, expected):
    with pytest.raises(InputError, match=expected):
        site_from_map(write_map(tmp_path, two_rooms()), **options)


@pytest.mark.parametrize("options", [{"spacing": 1e9}, {"radius": 0.001}])
def test_extreme_options_still_give_a_site(tmp_path, options):
    site = site_from_map(write_map(tmp_path, two_rooms()), **options).site
    assert site.servable
    assert nx.is_strongly_connected(site.graph)
