"""Every order in which robots could ask, on small sites: none meets, and none is locked in."""

from itertools import combinations, pairwise, product

import pytest
from patrols import narrowed, site_of

from tocpur_ros.patrol.base.traffic.interlocking import Interlocking
from tocpur_ros.patrol.base.traffic.stations import Stations
from tocpur_ros.patrol.courses import Course
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.narrows import Narrows

# Each with the walks that a robot may take from the shared home h. It stops where it turns.
TREE = site_of({"h": (0, 0), "j": (2, 0), "a": (4, 0), "b": (2, 2)}, "h-j j-a j-b")
RING = site_of({"h": (0, 0), "a": (2, 0), "b": (2, 2), "c": (0, 2)}, "h-a a-b b-c c-h")
HALL = site_of({"h": (0, 0), "a": (1.5, 0), "b": (4, 0), "c": (5.5, 0)}, "h-a a-b b-c")
CASES = {
    "a junction and two dead ends": (narrowed(TREE), ["hjajh", "hjbjh", "hjajbjh"]),
    "a ring, narrow throughout": (narrowed(RING), ["habch", "hcbah", "habah"]),
    "a hall between two doors": (narrowed(HALL, wide="a-b"), ["habcbah", "habah"]),
}


def search(site, walks, reach):
    """Returns the number of states, and those in which nobody can go on."""
    fleet = tuple(Robot(f"r{n}", budget=99.0) for n in range(len(walks)))
    stations, interlocking, ways = Stations(site, fleet, Narrows(site)), Interlocking(), {}
    for robot, walk in zip(fleet, walks, strict=True):
        turns = [k for k in range(1, len(walk) - 1) if walk[k - 1] == walk[k + 1]] or [2]
        course = Course(1, 0, 0, "", 0.0, tuple(walk), tuple(turns), True, 0.0, False)
        ways[robot.name] = stations.way_of(robot, course)
    seen, open_, dead = set(), [(0,) * len(ways)], []
    while open_:
        state, following = open_.pop(), []
        for name, way in ways.items():
            for (other, placed), limit in zip(ways.items(), state, strict=True):
                placed.at = placed.limit = limit
                interlocking.set_way(other, placed)
            if way.limit < way.end and interlocking.extend(name, reach, {}) is None:
                assert_apart(ways.values())
                following.append(tuple(way.limit for way in ways.values()))
        if not following and state != tuple(way.end for way in ways.values()):
            dead.append(state)
        open_ += {*following} - seen
        seen.update(following)
    return len(seen), dead


def assert_apart(ways):
    for one, other in combinations(ways, 2):
        sweeps = [
            {way.stations[k].point for k in way.claims_between(max(1, way.at), way.limit)}
            - {(0.0, 0.0)}
            for way in (one, other)
        ]
        assert not sweeps[0] & sweeps[1]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("robots", "reach"), [(2, 0.5), (3, 2.5)])
def test_no_order_of_asking_leads_to_a_deadlock(name, robots, reach):
    site, walks = CASES[name]
    for chosen in product(walks, repeat=robots):
        if all(a <= b for a, b in pairwise(chosen)):
            states, dead = search(site, chosen, reach)
            assert states > 10 and not dead, chosen


def test_the_search_finds_deadlocks_without_the_bankers_rule(monkeypatch):
    monkeypatch.setattr(Interlocking, "_rehearse", lambda _: {})
    assert search(narrowed(RING), ["habch", "hcbah"], 0.5)[1]
