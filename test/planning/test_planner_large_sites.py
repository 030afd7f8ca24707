"""Sites beyond exhaustive search, where the search and the bounds do the work."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from planning_cases import served_by

from tocpur_ros.base.strategies.rounds.first_round import first_round
from tocpur_ros.bench.planner.cases import campus, summed_length
from tocpur_ros.planning.problem import SOLVERS, Skills, SolverSettings
from tocpur_ros.planning.rounds import sets
from tocpur_ros.planning.rounds.solve import prepare, solve
from tocpur_ros.site.reading.fleet_file import uniform_fleet

FOR_EVER = 3600.0


def campus_problem(size, robots=3, share=0.3, seed=1):
    site = campus(size, seed)
    return first_round(site, uniform_fleet(robots, share * summed_length(site)))


def test_the_search_beats_greedy_within_a_useful_bound():
    problem = campus_problem(150, share=0.2)
    plan = solve(problem, SolverSettings(work_limit=1.0))
    assert plan.reward > 1.1 * solve(problem, SolverSettings("greedy")).reward
    assert plan.reward <= plan.bound < min(1.15 * plan.reward, sum(problem.rewards.values()))


def test_the_search_beats_greedy_with_a_mixed_fleet_that_is_annealed_in_halves():
    problem = campus_problem(300, robots=6, share=0.12)
    plain = Skills(tuple(problem.rewards)[::5])
    trips = (problem.trips[0], *(replace(trip, skills=plain) for trip in problem.trips[1:]))
    problem = replace(problem, trips=trips)
    plan = solve(problem, SolverSettings(work_limit=0.2))
    assert plan.reward > 1.1 * solve(problem, SolverSettings("greedy")).reward


def test_a_work_limit_and_a_seed_repeat_the_plan_whatever_is_cached():
    problem, settings = campus_problem(120), SolverSettings(work_limit=0.4, seed=3)
    first, second = solve(problem, settings), solve(problem, settings)
    assert replace(first, seconds=0) == replace(second, seconds=0)


def test_sets_and_the_edge_model_agree_on_a_building(monkeypatch):
    problem = campus_problem(28, share=0.35)
    by_sets = solve(problem)
    monkeypatch.setattr(sets, "MOST_PLACES", 0)
    by_edges = solve(problem, SolverSettings(time_limit=FOR_EVER))
    assert by_edges.status == "optimal"
    assert by_edges.reward == pytest.approx(by_sets.reward)


def test_must_visits_and_overdue_places_come_first_in_the_search():
    problem = campus_problem(200, share=0.25)
    names, bonus = list(problem.rewards), sum(problem.rewards.values())
    must_visit, overdue = names[:4], names[4:10]
    rewards = {p: reward + bonus * (p in overdue) for p, reward in problem.rewards.items()}
    problem = replace(problem, rewards=rewards, must_visit=frozenset(must_visit))
    plan = solve(problem, SolverSettings(work_limit=0.3))
    assert set(must_visit + overdue) - set(plan.unreachable) <= set(served_by(plan))


def test_ample_budgets_give_routes_of_like_length():
    plan = solve(campus_problem(100, robots=4, share=5.0), SolverSettings(work_limit=1.0))
    lengths = [route.length for route in plan.routes]
    assert plan.status == "optimal"
    assert max(lengths) < 1.2 * min(lengths)


@pytest.mark.parametrize("solver", SOLVERS)
def test_cancelling_ends_a_solve_that_would_run_for_an_hour(solver):
    problem, cancel = campus_problem(150), threading.Event()
    with ThreadPoolExecutor(1) as executor:
        solving = executor.submit(solve, problem, SolverSettings(solver, FOR_EVER), cancel)
        threading.Timer(0.3, cancel.set).start()
        assert solving.result(timeout=120).status in ("feasible", "optimal")


@pytest.mark.parametrize("solver", ["auto", "cp-sat"])
def test_ctrl_c_reaches_the_caller_and_leaves_no_thread(solver):
    problem, settings = campus_problem(150), SolverSettings(solver, FOR_EVER)
    prepare(problem.site, problem.trips, settings, print)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
            solve(problem, settings)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("planner")]
