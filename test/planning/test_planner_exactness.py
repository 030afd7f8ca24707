"""Each method against exhaustive search, on random sites with every complication."""

from dataclasses import replace
from functools import cache

import pytest
from planning_cases import (
    FIRST_WITH_JOBS,
    optimum,
    random_problem,
    restricted_sets,
    score,
    servable_sets,
    served_by,
)

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.problem import SOLVERS, SolverSettings
from tocpur_ros.planning.rounds import auto, sets
from tocpur_ros.planning.rounds.bounds import flow_bound, knapsack_bound
from tocpur_ros.planning.rounds.instance import Instance
from tocpur_ros.planning.rounds.solve import solve

SEEDS = range(FIRST_WITH_JOBS + 60)


@cache
def best_of(seed):
    return optimum(random_problem(seed))


def plan_for(problem, solver="auto", work=5.0):
    return solve(problem, SolverSettings(solver, work_limit=work))


def assert_proven(problem, plan, best, seed):
    must_visits, reward = best
    assert score(problem, served_by(plan)) == (must_visits, pytest.approx(reward, rel=1e-11)), seed
    assert plan.bound == plan.reward, seed
    assert plan.status == ("optimal" if must_visits == len(problem.must_visit) else "infeasible")


@pytest.mark.parametrize("solver", ["auto", "cp-sat"])
def test_the_plan_is_the_optimum(solver):
    for seed in SEEDS:
        problem = random_problem(seed)
        assert_proven(problem, plan_for(problem, solver), best_of(seed), seed)


def test_the_circuit_model_finds_the_optimum(monkeypatch):
    monkeypatch.setattr(auto, "SPARSE_DEGREE", 0)
    for seed in SEEDS:
        problem = random_problem(seed)
        assert_proven(problem, plan_for(problem, "cp-sat"), best_of(seed), seed)


def test_auto_proves_the_optimum_without_listing_sets(monkeypatch):
    monkeypatch.setattr(sets, "MOST_PLACES", 0)
    for seed in SEEDS:
        problem = random_problem(seed)
        assert_proven(problem, plan_for(problem), best_of(seed), seed)


def test_top_finds_the_best_walks_that_repeat_no_place():
    def simple_sets(problem, trip):
        def allows(walk, place):
            arrived = len(walk) > 1 and walk[-1] == trip.end
            return not arrived and (place not in walk or place == trip.end)

        return restricted_sets(problem, trip, allows)

    for seed in SEEDS:
        problem = random_problem(seed)
        plan = plan_for(problem, "top")
        assert_proven(problem, plan, optimum(problem, simple_sets), seed)
        for route in plan.routes:
            assert len(set(route.walk[1:])) == len(route.walk[1:]), seed


def test_paper_mip_finds_the_best_walks_that_leave_the_depot_once():
    def sets_leaving_once(problem, trip):
        """A walk that leaves once is one between two copies of the depot, so split it in two."""
        site = problem.site
        arrival = replace(site.places[site.depot], name="arrival")
        edges = [
            replace(site.edges[0], source=a, target="arrival" if b == site.depot else b, length=d)
            for a, b, d in site.graph.edges(data="length")
        ]
        edges = tuple(replace(edge, one_way=True) for edge in edges)
        split = replace(site, places={**site.places, "arrival": arrival}, edges=edges)
        return servable_sets(replace(problem, site=split), replace(trip, end="arrival"))

    compared = 0
    for seed in SEEDS:
        problem = random_problem(seed)
        closed = all(trip.start == trip.end == problem.site.depot for trip in problem.trips)
        two_way = not problem.blocked and not any(edge.one_way for edge in problem.site.edges)
        if closed and two_way and all(sets_leaving_once(problem, trip) for trip in problem.trips):
            best = optimum(problem, sets_leaving_once)
            assert_proven(problem, plan_for(problem, "paper-mip"), best, seed)
            compared += 1
    assert compared >= 15


def test_the_relaxations_are_never_below_the_optimum_and_often_close():
    close = 0
    for seed in SEEDS:
        instance = Instance(random_problem(seed))
        if instance.total_value:
            must_visits, reward = best_of(seed)
            for bound in (knapsack_bound(instance), flow_bound(instance, Effort(work=5.0), 0)):
                assert instance.reward_bound(bound, must_visits) >= reward * (1 - 1e-14), seed
                close += bound < instance.total_value
    assert close >= 15


@pytest.mark.parametrize("solver", ["auto", "cp-sat", "greedy"])
def test_a_plan_cut_short_claims_nothing_false(solver):
    for seed in SEEDS:
        problem = random_problem(seed)
        plan, (_, reward) = plan_for(problem, solver, work=10.0 ** -(3 + seed % 4)), best_of(seed)
        assert plan.bound >= reward * (1 - 1e-11), seed
        if plan.status == "optimal":
            assert plan.reward == pytest.approx(reward, rel=1e-11), seed


@pytest.mark.parametrize("solver", SOLVERS)
def test_unreachable_places_are_those_that_no_walk_can_serve(solver):
    for seed in (*SEEDS[:40], *SEEDS[-15:]):
        problem = random_problem(seed)
        reachable = {p for trip in problem.trips for s in servable_sets(problem, trip) for p in s}
        assert set(plan_for(problem, solver).unreachable) == set(problem.rewards) - reachable, seed
