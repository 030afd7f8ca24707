"""The checker rejects each way in which a solver could go wrong."""

from dataclasses import replace

import pytest
from planning_cases import problem_of, site_of

from tocpur_ros.planning.checker import InvalidPlanError, check
from tocpur_ros.planning.problem import Plan, Route, Skills

SITE = site_of([("base", "a", 1.0), ("a", "b", 1.0, True), ("b", "base", 1.0)], {"a": 2.0})
PROBLEM = problem_of(SITE, [3.0, 3.0], must_visit="a")
LOOP = Route("r0", ("base", "a", "b", "base"), ("a", "b"), 3.0)
IDLE = Route("r1", ("base",), (), 0.0)
PLAN = Plan("optimal", 2.0, 2.0, 0.0, (), (), (LOOP, IDLE))


def test_a_valid_plan_passes():
    assert check(PROBLEM, PLAN) is None


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"walk": ("a", "b", "base")}, "does not start"),
        ({"walk": ("base", "a", "b"), "length": 2.0}, "does not end"),
        ({"walk": ("base", "b", "a", "base")}, "no usable edge"),
        ({"walk": (*LOOP.walk, "a", "base"), "length": 5.0}, "spends 5.0"),
        ({"length": 2.9}, "drives 3.0"),
        ({"serves": ("b", "a")}, "order"),
        ({"serves": ("base", "a", "b")}, "not on offer"),
    ],
)
def test_a_faulty_route_is_rejected(change, fault):
    with pytest.raises(InvalidPlanError, match=fault):
        check(PROBLEM, replace(PLAN, routes=(replace(LOOP, **change), IDLE)))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"routes": (LOOP,)}, "one for each robot"),
        ({"routes": (LOOP, replace(LOOP, robot="r1"))}, "served twice"),
        ({"reward": 1.0}, "the reward is 2.0"),
        ({"bound": 1.9}, "below the reward"),
        ({"bound": 2.1}, "short of its bound"),
        ({"missed": ("a",)}, "listed wrongly"),
        ({"status": "infeasible"}, "the status"),
        ({"unreachable": ("b",)}, "unreachable"),
    ],
)
def test_a_false_claim_is_rejected(change, fault):
    with pytest.raises(InvalidPlanError, match=fault):
        check(PROBLEM, replace(PLAN, **change))


def test_blocked_arcs_and_service_times_count():
    with pytest.raises(InvalidPlanError, match="no usable edge"):
        check(replace(PROBLEM, blocked=frozenset({("a", "b")})), PLAN)
    slow = replace(PROBLEM.trips[0], per_service_second=1.0)
    with pytest.raises(InvalidPlanError, match="spends 5"):
        check(replace(PROBLEM, trips=(slow, PROBLEM.trips[1])), PLAN)


def test_jobs_count():
    def with_skills(skills, **changes):
        trips = tuple(replace(trip, skills=skills, **changes) for trip in PROBLEM.trips)
        return replace(PROBLEM, trips=trips)

    with pytest.raises(InvalidPlanError, match="r0 serves b, which it is barred from"):
        check(with_skills(Skills(("b",))), PLAN)
    with pytest.raises(InvalidPlanError, match="spends 6"):
        check(with_skills(Skills((), (("b", 4.0),)), per_service_second=0.5, budget=5.0), PLAN)
    passing = replace(PLAN, reward=1.0, bound=1.0, routes=(replace(LOOP, serves=("a",)), IDLE))
    check(with_skills(Skills(("b",))), replace(passing, unreachable=("b",)))
    with pytest.raises(InvalidPlanError, match="not listed as unreachable"):
        check(with_skills(Skills(("b",))), passing)


HAULS = Route("r0", ("base", "a", "base", "a", "b", "base"), ("a", "b"), 5.0, (1, 4), (2,))


@pytest.mark.parametrize(
    ("route", "trip", "fault"),
    [
        ({"served_at": (3, 4)}, {}, "carries 4.0 from b"),
        ({"served_at": (), "unloads": ()}, {}, "carries 4.0 from b"),
        ({}, {"load": 1.5}, "carries 3.5 from a"),
        ({"unloads": (3,)}, {}, "unloads at a, which is no usable dump"),
        ({"unloads": (6,)}, {}, "beyond its walk"),
        ({"served_at": ()}, {}, "must say where it serves"),
        ({"served_at": (1, 3)}, {}, "order"),
        ({}, {"per_stop": 1.0, "budget": 7.5}, "spends 8"),
    ],
)
def test_loads_count(route, trip, fault):
    def check_with(route, **changes):
        trips = replace(PROBLEM.trips[0], **{"budget": 5.0, "capacity": 3.0, **changes}), idle
        problem = replace(PROBLEM, trips=trips, loads={"a": 2.0, "b": 2.0}, dumps={"base"})
        check(problem, replace(PLAN, routes=(route, IDLE)))

    idle = PROBLEM.trips[1]
    check_with(HAULS, load=1.0)
    with pytest.raises(InvalidPlanError, match=fault):
        check_with(replace(HAULS, **route), **trip)
