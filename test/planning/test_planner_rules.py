"""What the patrol loop relies on, on sites small enough to check by eye."""

import gc
import threading
import weakref
from dataclasses import replace

import pytest
from planning_cases import optimum, problem_of, random_problem, served_by, site_of

from tocpur_ros.errors import InputError
from tocpur_ros.planning.network import network_of
from tocpur_ros.planning.problem import SOLVERS, RoundProblem, SolverSettings, Trip
from tocpur_ros.planning.rounds.solve import solve

CORRIDOR = site_of([("base", "a", 1.0), ("a", "b", 1.0), ("b", "c", 1.0)])
STAR = site_of([("base", name, 1.0) for name in "abcd"])
WALKING_SOLVERS = [solver for solver in SOLVERS if solver != "top"]


def plan_for(problem, solver="auto"):
    return solve(problem, SolverSettings(solver, work_limit=2.0))


@pytest.mark.parametrize("solver", WALKING_SOLVERS)
def test_a_dead_end_corridor_is_served(solver):
    (route,) = plan_for(problem_of(CORRIDOR, [6.0]), solver).routes
    assert route.walk == ("base", "a", "b", "c", "b", "a", "base")
    assert (route.serves, route.length) == (("a", "b", "c"), 6.0)


def test_top_cannot_enter_a_dead_end_corridor():
    plan = plan_for(problem_of(CORRIDOR, [6.0], must_visit="c"), "top")
    assert (plan.status, plan.missed, served_by(plan)) == ("infeasible", ("c",), ["a"])


def test_only_the_papers_model_forbids_leaving_the_depot_twice():
    problem = problem_of(STAR, [4.0])
    assert (plan_for(problem).reward, plan_for(problem, "paper-mip").reward) == (2.0, 1.0)


@pytest.mark.parametrize("solver", ["auto", "cp-sat"])
def test_a_one_way_arc_is_driven_twice_where_that_pays(solver):
    edges = [("base", "hub"), ("hub", "a"), ("hub", "b"), ("a", "base"), ("b", "base")]
    plan = plan_for(problem_of(site_of([(*edge, 1.0, True) for edge in edges]), [6.0]), solver)
    assert (plan.reward, plan.routes[0].walk.count("hub")) == (3.0, 2)


def test_greedy_takes_must_visits_first_and_then_the_most_reward_per_metre():
    site = site_of([("base", "m", 2.0), ("base", "near", 1.0), ("base", "far", 9.0)])
    problem = problem_of(site, [23.0], {"m": 0.1, "near": 1.0, "far": 3.0}, must_visit="m")
    assert plan_for(problem, "greedy").routes[0].serves == ("m", "near")
    assert set(served_by(plan_for(problem))) == {"m", "far"}


@pytest.mark.parametrize("solver", SOLVERS)
def test_must_visits_come_before_any_reward_and_the_rest_are_named(solver):
    site = site_of([*(("base", name, 1.0) for name in "abc"), ("base", "z", 9.0)])
    problem = problem_of(site, [2.0], {"a": 0.0, "b": 0.0, "c": 1e9, "z": 1.0}, must_visit="abz")
    plan = plan_for(problem, solver)
    assert (plan.status, plan.unreachable, plan.reward) == ("infeasible", ("z",), 0.0)
    assert plan.missed in (("a", "z"), ("b", "z"))


@pytest.mark.parametrize("solver", ["auto", "cp-sat", "greedy"])
def test_passed_places_are_served_once_even_for_nothing(solver):
    trips = (Trip("r0", "a", "base", 5.0), Trip("r1", "base", "base", 2.0))
    plan = plan_for(RoundProblem(CORRIDOR, trips, {"a": 0.0, "b": 0.0, "c": 1.0}), solver)
    assert sorted(served_by(plan)) == ["a", "b", "c"]


def test_a_place_is_passed_when_its_stop_does_not_fit():
    site = site_of([("base", "a", 1.0), ("a", "b", 1.0)], {"a": 5.0, "b": 5.0})
    for shift, serves in ((27.9, ("b",)), (28.0, ("a", "b"))):
        trip = Trip("r", "base", "base", shift, 4.0, per_service_second=1.0, per_stop=1.0)
        assert (
            plan_for(RoundProblem(site, (trip,), {"a": 0.0, "b": 1.0})).routes[0].serves == serves
        )


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_robot_that_cannot_get_home_in_its_budget_goes_straight_there_or_stays(solver):
    problem = RoundProblem(CORRIDOR, (Trip("r", "c", "base", 1.0),), dict.fromkeys("abc", 1.0))
    (route,) = plan_for(problem, solver).routes
    assert (route.walk, route.serves) == (("c", "b", "a", "base"), ())
    (route,) = plan_for(replace(problem, blocked=frozenset({("b", "a")})), solver).routes
    assert (route.walk, route.serves) == (("c",), ())


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_robots_or_no_rewards_give_an_empty_plan(solver):
    plan = plan_for(problem_of(CORRIDOR, []), solver)
    assert (plan.routes, plan.reward, plan.unreachable) == ((), 0.0, ("a", "b", "c"))
    plan = plan_for(problem_of(CORRIDOR, [9.0], rewards={}), solver)
    assert (plan.status, plan.routes[0].walk) == ("optimal", ("base",))


def test_equal_reward_is_shared_out_and_nobody_wanders():
    plan = plan_for(problem_of(STAR, [100.0] * 4))
    assert [route.length for route in plan.routes] == [2.0] * 4
    plan = plan_for(problem_of(CORRIDOR, [100.0] * 3))
    assert sorted(route.length for route in plan.routes) == [0.0, 0.0, 6.0]


@pytest.mark.parametrize("solver", ["auto", "cp-sat", "paper-mip"])
@pytest.mark.parametrize(("budget", "reward"), [(0.6, 2.0), (0.6 - 1e-10, 1.0), (1e300, 2.0)])
def test_rounding_neither_loses_a_plan_nor_overruns_a_budget(solver, budget, reward):
    site = site_of([("base", "a", 0.1), ("a", "b", 0.2)])
    plan = plan_for(problem_of(site, [budget]), solver)
    assert (plan.status, plan.reward) == ("optimal", reward)


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1e3, 1e12])
def test_the_scale_of_rewards_does_not_matter(scale):
    """Prizes out of scale with distances have left other solvers with empty or overrun routes."""
    for seed in range(20):
        problem = random_problem(seed)
        scaled = replace(problem, rewards={p: r * scale for p, r in problem.rewards.items()})
        assert plan_for(scaled).reward == pytest.approx(
            scale * optimum(problem)[1], rel=1e-9, abs=0
        )


@pytest.mark.parametrize("solver", SOLVERS)
def test_huge_optional_rewards_never_break_a_budget(solver):
    plan = plan_for(problem_of(STAR, [3.9], dict.fromkeys("abcd", 1e15)), solver)
    assert (plan.reward, plan.routes[0].length) == (1e15, 2.0)


def test_robots_with_different_starts_each_take_what_is_near():
    trips = (Trip("r0", "base", "base", 2.0), Trip("r1", "c", "c", 2.0))
    plan = plan_for(RoundProblem(CORRIDOR, trips, dict.fromkeys("abc", 1.0)))
    assert [route.serves for route in plan.routes] == [("a",), ("c", "b")]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_plan_cancelled_at_once_is_still_valid(solver):
    cancel = threading.Event()
    cancel.set()
    plan = solve(problem_of(STAR, [4.0]), SolverSettings(solver, 600.0), cancel)
    assert plan.reward <= 2.0 <= plan.bound


def test_too_large_a_fleet_is_refused():
    with pytest.raises(InputError, match="101 robots"):
        solve(problem_of(STAR, [2.0] * 101))


def test_caches_do_not_grow_with_replans_nor_outlive_their_site():
    site = replace(STAR)
    for number in range(40):
        plan_for(problem_of(site, [2.0 + number / 100]))
    network = weakref.ref(network_of(site))
    assert 0 < len(network().memo) <= 8
    del site
    gc.collect()
    assert network() is None


@pytest.mark.parametrize("rewards", [(1.0, 2.0, 3.0), (0.1, 0.2, 0.3), (0.7, 0.1, 0.8)])
def test_of_two_ways_to_the_same_reward_the_shorter_wins(rewards):
    for far, serves in ((1.9, ("c",)), (2.1, ("a", "b"))):
        site = site_of([("base", "a", 1.0), ("a", "b", 1.0), ("base", "c", far)])
        plan = plan_for(problem_of(site, [4.5], dict(zip("abc", rewards, strict=True))))
        assert plan.routes[0].serves == serves
