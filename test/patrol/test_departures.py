from dataclasses import replace

from patrols import site_of

from tocpur_ros.base.traffic.departures import arrange
from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.mission.steps import Wait, serves_of, walk_of
from tocpur_ros.planning.problem import RoundProblem, Route
from tocpur_ros.site.fleet import Pose, Robot
from tocpur_ros.site.narrows import Narrows

RING = site_of({"base": (0, 0), "a": (30, 0), "b": (30, 30), "c": (0, 30)}, "base-a a-b b-c c-base")
OPPOSED = [
    Route("one", ("base", "a", "b", "c", "base"), ("a",), 120.0),
    Route("two", ("base", "c", "b", "a", "base"), ("c", "b"), 120.0),
]


def arranged(site, dock=None):
    robots = {n: CostModel(site, Robot(n, budget=120.0, dock=dock)) for n in ("one", "two")}
    return arrange(RoundProblem(site, (), {}), OPPOSED, robots, Narrows(site), {})


def walks(departures):
    return [walk_of(steps) for steps in departures.values()]


def waits(departures):
    return [[s.seconds for s in steps if isinstance(s, Wait)] for steps in departures.values()]


def test_opposed_routes_are_turned_the_same_way_and_leave_their_docks_a_metre_apart():
    departures = arranged(RING, dock=Pose(-1.0, 0.0))
    assert walks(departures) == [OPPOSED[0].walk] * 2
    assert waits(departures) == [[], [4]]
    assert not any(waits(arranged(RING)))
    assert serves_of(departures["two"]) == ("b", "c")


def test_no_route_is_turned_against_a_one_way_edge():
    edges = [replace(e, source="b", target="a", one_way=True) for e in RING.edges[1:2]]
    edges += [replace(RING.edges[1], length=31.0, one_way=True), RING.edges[0], *RING.edges[2:]]
    departures = arranged(replace(RING, edges=tuple(edges)))
    assert walks(departures) == [route.walk for route in OPPOSED]
