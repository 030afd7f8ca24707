from dataclasses import replace

from patrols import site_of

from tocpur_ros.patrol.base.traffic import DEPARTURE_GAP, arrange
from tocpur_ros.planning.problem import Problem, Route

RING = site_of({"base": (0, 0), "a": (30, 0), "b": (30, 30), "c": (0, 30)}, "base-a a-b b-c c-base")
OPPOSED = [
    Route("one", ("base", "a", "b", "c", "base"), ("a",), 120.0),
    Route("two", ("base", "c", "b", "a", "base"), ("c", "b"), 120.0),
]
SPEEDS = {"one": 0.25, "two": 0.25}


def walks(departures):
    return [tuple(step.place for step in departure.passages) for departure in departures.values()]


def test_opposed_routes_are_turned_the_same_way_and_leave_apart():
    departures = arrange(Problem(RING, (), {}), OPPOSED, SPEEDS)
    assert walks(departures) == [OPPOSED[0].walk] * 2
    assert [departure.delay for departure in departures.values()] == [0, DEPARTURE_GAP]
    assert [step.place for step in departures["two"].passages if step.serve] == ["b", "c"]


def test_no_route_is_turned_against_a_one_way_edge():
    edges = [replace(e, source="b", target="a", one_way=True) for e in RING.edges[1:2]]
    edges += [replace(RING.edges[1], length=31.0, one_way=True), RING.edges[0], *RING.edges[2:]]
    departures = arrange(Problem(replace(RING, edges=tuple(edges)), (), {}), OPPOSED, SPEEDS)
    assert walks(departures) == [route.walk for route in OPPOSED]
