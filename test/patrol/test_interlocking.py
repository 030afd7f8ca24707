"""Every order in which robots could ask, on small sites: none meets, and none is locked in."""

import random
from itertools import combinations, pairwise, product

import pytest
from patrols import narrowed, site_of

from tocpur_ros.base.traffic.interlocking import Interlocking
from tocpur_ros.base.traffic.needs import Needs
from tocpur_ros.base.traffic.stations import Stations
from tocpur_ros.mission.courses import Course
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


def blocks_nobody(station, own, ways):
    return not any(
        way.stations[index] in station.near
        for way in ways
        if way.moves and way is not own
        for index in way.claims_between(way.limit + 1, way.end)
    )


@pytest.mark.parametrize("name", CASES)
def test_what_is_remembered_of_waiting_spots_agrees_with_a_fresh_search(name):
    """Ways come and go, stop and start, limits move both ways, and new stations appear."""
    (site, walks), robot, draw = CASES[name], Robot("r", budget=99.0), random.Random(0)
    stations, needs, ways = Stations(site, (robot,), Narrows(site)), Needs(), []
    for _ in range(400):
        x, y, change = draw.uniform(0, 4), draw.uniform(0, 2), draw.random()
        if len(ways) < 2 or (change < 0.1 and len(ways) < 4):
            course = Course(1, x, y, "", 1.0, tuple(draw.choice(walks)), (2,), True, 0.0, False)
            ways.append(stations.way_of(robot, course))
            needs.add(ways[-1])
        elif change < 0.2:
            needs.remove(ways.pop(draw.randrange(len(ways))))
        else:
            way = draw.choice(ways)
            way.limit, way.moves = draw.randint(0, way.end), draw.random() < 0.8
            needs.forget_behind(way)
        aside = stations.standing_at((x, y)).stations[0]
        assert (needs.blocked_way(aside, None) is None) == blocks_nobody(aside, None, ways)
        for way in (way for way in ways if way.limit < way.end):
            ahead = (k for k in range(way.limit + 1, way.end) if way.may_wait[k])
            spots = (k for k in ahead if blocks_nobody(way.stations[k], way, ways))
            assert needs.next_waiting_spot(way, way.limit + 1) == next(spots, way.end)
