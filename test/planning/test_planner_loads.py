"""Robots that fill up and unload: small cases by hand, and random ones by exhaustive search."""

import math
import random
from dataclasses import replace
from functools import cache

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

from tocpur_ros.bench.planner.cases import campus, summed_length
from tocpur_ros.errors import InputError
from tocpur_ros.planning.problem import RoundProblem, Skills, SolverSettings, Trip
from tocpur_ros.planning.rounds.bounds import load_bound
from tocpur_ros.planning.rounds.instance import Instance
from tocpur_ros.planning.rounds.loads import subsets
from tocpur_ros.planning.rounds.solve import solve

SEEDS = range(200)
LINE = site_of([("base", "a", 1.0), ("a", "b", 1.0), ("b", "yard", 1.0)], {"yard": 3.0})


@cache
def best_of(seed):
    return optimum(random_loaded_problem(seed))


def plan_for(problem, solver="auto", work=0.05):
    return solve(problem, SolverSettings(solver, work_limit=work))


def on_the_line(budget, dumps, **changes):
    problem = problem_of(LINE, [budget], {"a": 1.0, "b": 2.0})
    trip = replace(problem.trips[0], capacity=5.0, **changes)
    return replace(problem, trips=(trip,), loads={"a": 3.0, "b": 4.0}, dumps=frozenset(dumps))


def test_a_robot_with_no_dump_passes_what_it_has_no_room_for():
    (route,) = plan_for(on_the_line(99.0, [])).routes
    assert (route.serves, route.served_at, route.unloads) == (("b",), (), ())


def test_a_robot_unloads_between_services_and_ends_loaded():
    (route,) = plan_for(on_the_line(6.0, ["yard"])).routes
    assert route.walk == ("base", "a", "b", "yard", "b", "a", "base")
    assert route.unloads == (3,)
    assert route.served_at in ((1, 4), (2, 5))


@pytest.mark.parametrize(("budget", "reward"), [(11.9, 2.0), (12.0, 3.0)])
def test_unloading_costs_like_a_service(budget, reward):
    plan = plan_for(on_the_line(budget, ["yard"], per_service_second=1.0, per_stop=1.0))
    assert (plan.status, plan.reward) == ("optimal", reward)


@pytest.mark.parametrize("solver", ["auto", "greedy"])
def test_a_full_robot_begins_by_unloading(solver):
    (route,) = plan_for(on_the_line(4.0, ["base"], load=5.0), solver).routes
    assert route.serves
    assert route.unloads[0] == 0


@pytest.mark.parametrize("solver", ["cp-sat", "paper-mip", "top"])
def test_the_other_solvers_refuse(solver):
    with pytest.raises(InputError, match=f"{solver} cannot plan loads, and robot 'r0' has a"):
        plan_for(on_the_line(6.0, []), solver)


def test_loads_that_always_fit_change_nothing():
    for seed in SEEDS[:20]:
        plain = random_problem(seed)
        trips = tuple(replace(trip, capacity=10.0 + n) for n, trip in enumerate(plain.trips))
        loaded = replace(plain, trips=trips, loads=dict.fromkeys(plain.rewards, 1.0))
        assert Instance(loaded).loads is None
        assert Instance(loaded).kinds == Instance(plain).kinds
        assert plan_for(loaded).routes == plan_for(plain).routes


def test_small_sites_are_proven():
    unloadings = 0
    for seed in SEEDS:
        problem, (must_visits, reward) = random_loaded_problem(seed), best_of(seed)
        plan = plan_for(problem)
        assert score(problem, served_by(plan)) == (must_visits, pytest.approx(reward, rel=1e-11))
        assert plan.bound == plan.reward, seed
        unloadings += any(route.unloads for route in plan.routes)
    assert unloadings >= 25


def test_the_search_finds_the_optimum(monkeypatch):
    monkeypatch.setattr(subsets, "MOST_WORK", 0.0)
    for seed in SEEDS:
        problem, (must_visits, reward) = random_loaded_problem(seed), best_of(seed)
        plan = plan_for(problem, work=0.01)
        found = score(problem, served_by(plan))
        assert found == (must_visits, pytest.approx(reward, rel=1e-11)), seed


def test_the_load_bound_is_never_below_the_optimum_and_can_bind():
    binding = 0
    for seed in SEEDS:
        instance, (must_visits, reward) = Instance(random_loaded_problem(seed)), best_of(seed)
        if instance.total_value:
            bound = load_bound(instance)
            assert instance.reward_bound(bound, must_visits) >= reward * (1 - 1e-14), seed
            binding += bound < instance.total_value
    assert binding >= 10


@pytest.mark.parametrize("solver", ["auto", "greedy"])
def test_a_plan_cut_short_claims_nothing_false(solver):
    for seed in SEEDS:
        problem, (_, reward) = random_loaded_problem(seed), best_of(seed)
        plan = plan_for(problem, solver, work=10.0 ** -(4 + seed % 4))
        assert plan.bound >= reward * (1 - 1e-11), seed
        if plan.status == "optimal":
            assert plan.reward == pytest.approx(reward, rel=1e-11), seed


def test_unreachable_places_are_those_that_no_empty_robot_can_serve():
    for seed in SEEDS[:60]:
        problem = random_loaded_problem(seed)
        empty = [replace(trip, load=0.0) for trip in problem.trips]
        reachable = {p for trip in empty for s in servable_sets(problem, trip) for p in s}
        assert set(plan_for(problem).unreachable) == set(problem.rewards) - reachable, seed


def loaded_campus(seed):
    """Too large to solve exactly, with one-way edges, unlike robots, jobs and several dumps."""
    draw = random.Random(seed)
    site, one_way = campus(draw.choice([25, 60, 150]), seed), draw.choice([0.0, 0.0, 0.1])
    edges = tuple(replace(edge, one_way=draw.random() < one_way) for edge in site.edges)
    names = list(site.places)
    dumps = frozenset(draw.sample(names, draw.randint(0, 3)))
    rewards = {name: draw.random() for name in names if name not in dumps}
    count = draw.randint(1, 7)
    trips = tuple(
        Trip(
            f"r{number}",
            *draw.choices(names[:2], k=2),
            budget=draw.uniform(0.5, 2.5) * summed_length(site) / count,
            per_stop=draw.choice([0.0, 1.0]),
            skills=Skills(tuple(draw.sample(list(rewards), draw.choice([0, 10])))),
            capacity=draw.choice([1.0, 3.0, 3.0, 8.0, math.inf if number else 3.0]),
            load=draw.choice([0.0, 1.0]),
        )
        for number in range(count)
    )
    loads = {name: draw.choice([0.0, 0.5, draw.uniform(0, 1.2)]) for name in rewards}
    must_visit = frozenset(draw.sample(list(rewards), 2))
    return RoundProblem(
        replace(site, edges=edges), trips, rewards, must_visit, loads=loads, dumps=dumps
    )


def test_larger_sites_get_valid_and_reproducible_plans_that_beat_greedy():
    ours = greedys = 0.0
    for seed in range(16):
        problem = loaded_campus(seed)
        plan, greedy = plan_for(problem, work=0.03), plan_for(problem, "greedy")
        assert plan.routes == plan_for(problem, work=0.03).routes, seed
        assert len(plan.missed) <= len(greedy.missed), seed
        ours, greedys = ours + plan.reward, greedys + greedy.reward
    assert ours > 1.1 * greedys
