from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tocpur_ros import resources
from tocpur_ros.ros.nav2.corridor import corridor_along
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.occupancy import OccupancyMap, load_map
from tocpur_ros.site.reading.loading import load_site

OFFICE = load_site(resources.example_site())
OFFICE_MAP = load_map(OFFICE.map)
LINE = [(1, 5), (9, 5)]


def site_of(*lines):
    places = {str(p): Place(str(p), *p) for line in lines for p in (line[0], line[-1])}
    edges = [Edge(str(first), str(last), 1.0, path=tuple(bends)) for first, *bends, last in lines]
    return Site("test", edges[0].source, places, tuple(edges))


def floor(*walls):
    """Ten metres square. Each wall is left, bottom, right and top."""
    cells = np.zeros((200, 200), np.int8)
    for wall in walls:
        left, bottom, right, top = (round(20 * metres) for metres in wall)
        cells[bottom:top, left:right] = 100
    return OccupancyMap(cells, 0.05, (0.0, 0.0, 0.0))


def corridor(line, site=OFFICE, grid=OFFICE_MAP, pass_radius=1.2):
    return corridor_along([Pose(*point) for point in line], site, grid, pass_radius)


def test_no_edge_of_the_example_is_left_by_driving_it():
    for source, exits in OFFICE.exits.items():
        for target in exits:
            line = OFFICE.polyline(source, target)
            assert not corridor(line).is_left_by(line)


def test_a_swerve_stays_in_the_corridor_even_at_a_junction():
    along = corridor([(6.1, 9), (11.7, 9)])
    assert not along.is_left_by([(6.1, 9), (9, 8), (11.7, 9)])


def test_the_way_round_a_block_of_rooms_leaves_it():
    way = [(4, 9), (4, 4), (9, 4), (9, 9)]
    assert corridor([(4, 9), (9, 9)]).is_left_by(way)
    assert corridor([(4, 9), (9, 9)], replace(OFFICE, map=None), None).is_left_by(way)


def test_so_does_the_next_aisle_however_near():
    aisle = [(1, 5), (1, 6), (9, 6), (9, 5)]
    site = site_of(LINE, aisle)
    assert corridor(LINE, site, floor((2, 5.5, 8, 5.55))).is_left_by(aisle)
    assert not corridor(LINE, site, floor()).is_left_by(aisle)


@pytest.mark.parametrize("x", [5.0, 5.15, 5.35])
def test_and_the_next_door_in_a_thin_wall(x):
    wall = floor((x, 0, x + 0.05, 4.6), (x, 5.4, x + 0.05, 5.7), (x, 6.5, x + 0.05, 10))
    other = [(1, 5), (4, 6.1), (6, 6.1), (9, 5)]
    assert corridor(LINE, site_of(LINE, other), wall).is_left_by(other)


def test_the_far_side_of_a_pillar_is_no_other_edge():
    pillar = floor((4.8, 5.3, 5.2, 5.7))
    site = site_of(LINE, [(9, 5), (9, 9)])
    assert not corridor(LINE, site, pillar).is_left_by([(1, 5), (5, 6.2), (9, 5)])


def test_a_wide_swerve_is_free_unless_it_comes_nearer_to_another_edge():
    round_a_van = [(1, 5), (4, 7.5), (6, 7.5), (9, 5)]
    assert not corridor(LINE, site_of(LINE), floor()).is_left_by(round_a_van)
    assert corridor(LINE, site_of(LINE, [(1, 9), (9, 9)]), floor()).is_left_by(round_a_van)


def test_a_fast_robot_may_cut_a_corner_by_its_pass_radius():
    line, short_cut = [(1, 1), (9, 1), (9, 9)], [(1, 1), (5, 1), (9, 5), (9, 9)]
    site = site_of(line, [(9, 1), (1, 9)])
    assert corridor(line, site, floor()).is_left_by(short_cut)
    assert not corridor(line, site, floor(), pass_radius=4.0).is_left_by(short_cut)


def test_with_a_wall_before_its_waypoint_a_robot_keeps_to_the_edge_that_it_is_on():
    bent, other = [(1, 1), (9, 1), (9, 9)], [(9, 9), (1, 9), (1, 1)]
    back = corridor([(9, 6), (1, 1)], site_of(other, bent), floor((2, 2, 8, 8)))
    assert not back.is_left_by([(9, 6), (9, 1), (1, 1)])
    assert back.is_left_by([(9, 6), *other])


def test_an_edge_through_a_wall_has_no_corridor():
    assert corridor(LINE, site_of(LINE), floor((5, 2, 5.1, 8))) is None


def test_no_corner_of_the_example_is_left_by_cutting_it():
    walk = ["base", "north_3", "north_2", "server_room"]
    points = [np.array([OFFICE.places[name].x, OFFICE.places[name].y]) for name in walk]
    for (before, corner), (_, after) in pairwise(pairwise(points)):
        robot = corner + 1.2 * (before - corner) / np.linalg.norm(before - corner)
        beyond = corner + 0.96 * (after - corner) / np.linalg.norm(after - corner)
        assert not corridor([robot, corner, after]).is_left_by([robot, beyond, after])
