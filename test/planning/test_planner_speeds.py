"""Doors and rides cost each robot its own speed times their seconds."""

import random
from dataclasses import replace

import pytest
from planning_cases import (
    optimum,
    problem_of,
    random_loaded_problem,
    random_problem,
    score,
    servable_sets,
    served_by,
    site_of,
)

from tocpur_ros.errors import InputError
from tocpur_ros.planning.checker import InvalidPlanError, check
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.problem import RoundProblem, SolverSettings, Trip
from tocpur_ros.planning.rounds.instance import Instance
from tocpur_ros.planning.rounds.solve import solve
from tocpur_ros.site.fleet import Passage, Robot
from tocpur_ros.site.model import Edge, Lift
from tocpur_ros.site.prices import priced

SETTINGS = SolverSettings(work_limit=1.0)
FLOORS = replace(
    site_of([("base", "down", 1.0), ("base", "near", 1.0), ("up", "far", 1.0)]),
    lifts={"main": Lift(("down", "up"), 10.0)},
)


def on_two_floors(slow_budget):
    trips = (
        Trip("fast", "base", "base", 20.0, speed=2.0),
        Trip("slow", "base", "base", slow_budget, speed=0.5),
    )
    return RoundProblem(FLOORS, trips, {"near": 1.0, "far": 2.0})


def test_only_the_slow_robot_can_afford_the_lift():
    plan = solve(on_two_floors(14.0), SETTINGS)
    assert (plan.status, plan.reward, plan.unreachable) == ("optimal", 3.0, ())
    assert [(r.serves, r.length) for r in plan.routes] == [(("near",), 2.0), (("far",), 4.0)]
    plan = solve(on_two_floors(13.9), SETTINGS)
    assert (plan.status, plan.reward, plan.unreachable) == ("optimal", 1.0, ("far",))


def test_the_checker_counts_rides_at_their_measured_times():
    problem = on_two_floors(14.0)
    plan = solve(problem, SETTINGS)
    with pytest.raises(InvalidPlanError, match="slow spends 15"):
        check(replace(problem, times=((Passage("lift", "main"), 11.0),)), plan)


def test_a_robot_must_afford_the_ride_to_its_end():
    require_feasible_fleet(FLOORS, (Robot("r", 7.0, speed=0.5, end="far"),))
    with pytest.raises(InputError, match=r"needs 12 m \(with its waits"):
        require_feasible_fleet(FLOORS, (Robot("r", 7.0, speed=1.0, end="far"),))


def test_speeds_alone_do_not_tell_robots_apart():
    problem = on_two_floors(20.0)
    assert Instance(replace(problem, site=replace(FLOORS, lifts={}))).kinds == [[0, 1]]


def test_a_longer_edge_beside_a_door_is_no_way_around_it():
    edges = Edge("a", "b", 1.0, one_way=True, door="d"), Edge("a", "b", 1.5)
    site = replace(site_of([("a", "b", 1.0)]), edges=edges, doors={"d": 8.0})
    assert [solve(problem_of(site, [b]), SETTINGS).reward for b in (4.4, 4.5)] == [0, 1]


def test_claims_hold_for_unlike_speeds_and_no_robot_idles_that_could_work():
    def own_sets(problem, trip):
        return servable_sets(replace(problem, site=priced(problem.site, trip.speed)), trip)

    best_found = proven = 0
    for seed in range(150):
        problem, draw = (random_problem, random_loaded_problem)[seed % 2](seed), random.Random(seed)
        edges = tuple(replace(e, door=draw.choice(["d", None])) for e in problem.site.edges)
        trips = tuple(replace(trip, speed=draw.choice([0.2, 1.0, 2.0])) for trip in problem.trips)
        site = replace(problem.site, edges=edges, doors={"d": 2.0})
        problem = replace(problem, site=site, trips=trips)
        plan, (must_visits, reward) = solve(problem, SETTINGS), optimum(problem, own_sets)
        is_best = score(problem, served_by(plan)) == (must_visits, pytest.approx(reward, rel=1e-11))
        assert plan.bound >= reward * (1 - 1e-11), seed
        assert is_best or plan.status != "optimal", seed
        reach = [{p for s in own_sets(problem, replace(t, load=0.0)) for p in s} for t in trips]
        assert set(plan.unreachable) == set(problem.rewards).difference(*reach), seed
        waiting = {p for p, worth in problem.rewards.items() if worth} - set(served_by(plan))
        for trip, route in zip(trips, plan.routes, strict=True):
            assert route.serves or not any(waiting & s for s in own_sets(problem, trip)), seed
        best_found, proven = best_found + is_best, proven + (plan.bound == plan.reward)
    assert best_found >= 145
    assert proven >= 145
