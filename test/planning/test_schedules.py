"""Schedules and their bounds, against exhaustive search."""

import itertools
import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from planning_cases import optimum, problem_of, random_problem, servable_sets, site_of

import tocpur_ros as tocpur
from tocpur_ros.main import main
from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.planning.rounds.instance import Instance
from tocpur_ros.planning.schedules import pool
from tocpur_ros.planning.schedules.hindsight import least_cost
from tocpur_ros.planning.schedules.solve import solve
from tocpur_ros.planning.schedules.sweep import Sweep

QUICK = SolverSettings(work_limit=0.15)


def with_gaps(seed):
    problem, draw = random_problem(seed), random.Random(seed)
    places = {
        name: replace(place, max_gap=draw.choice([None] * 6 + [2, 3]))
        for name, place in problem.site.places.items()
    }
    return replace(problem, site=replace(problem.site, places=places))


def fullest_rounds(problem):
    rounds = {frozenset()}
    for trip in problem.trips:
        rounds = {r | s for r in rounds for s in servable_sets(problem, trip) or [frozenset()]}
    return [served for served in rounds if not any(served < other for other in rounds)]


def cost_of(problem, cycle, in_reach):
    """By letting backlog grow through two turns of the cycle. Infinite if it breaks a rule."""
    waited, cost = dict.fromkeys(in_reach, 0), 0.0
    for turn, served in itertools.product((0, 1), cycle):
        for place in in_reach:
            gap = 1 if place in problem.must_visit else problem.site.places[place].max_gap
            waited[place] = 0 if place in served else waited[place] + 1
            if waited[place] >= min(gap or math.inf, len(cycle)):
                return math.inf
            cost += turn * waited[place] * problem.rewards[place]
    return cost / len(cycle)


def least_by_trying_all(problem, most):
    rounds = fullest_rounds(problem)
    cycles = (c for n in range(1, most + 1) for c in itertools.product(rounds, repeat=n))
    return min(cost_of(problem, cycle, frozenset().union(*rounds)) for cycle in cycles)


def served_in(schedule):
    return [{p for route in each.routes for p in route.serves} for each in schedule.rounds]


@pytest.mark.parametrize("seed", [*range(30), *range(120, 135)])
def test_a_schedule_is_the_best_of_its_length_and_no_longer_one_beats_its_bound(seed):
    problem = with_gaps(seed)
    in_reach, best = frozenset().union(*fullest_rounds(problem)), least_by_trying_all(problem, 3)
    schedule = solve(problem, 3, QUICK)
    assert set(schedule.unreachable) == problem.rewards.keys() - in_reach
    assert len(schedule.rounds) <= 3
    assert bool(schedule.unserved or in_reach.intersection(schedule.missed)) == (best == math.inf)
    if best < math.inf:
        assert cost_of(problem, served_in(schedule), in_reach) == pytest.approx(schedule.cost)
        assert schedule.cost == pytest.approx(best)
        for bound in (schedule.bound, solve(problem, 3, SolverSettings(time_limit=1e-9)).bound):
            assert bound <= least_by_trying_all(problem, 4)


def test_a_schedule_serves_every_place_however_short_the_time():
    problem = problem_of(site_of([("d", name, 1.0) for name in "abcefg"]), [4.0], must_visit="a")
    assert solve(problem, 5, SolverSettings(time_limit=1e-9)).status != "infeasible"


def test_the_bound_holds_when_the_oracle_finds_poor_routes_and_proves_nothing(monkeypatch):
    problem = problem_of(site_of([("d", name, 1.0) for name in "abc"]), [2.0])
    assert solve(problem, 3, QUICK).bound == pytest.approx(3.0)
    idle = lambda instance, *_: pool.Solution(instance.idle(), instance.total_value)  # noqa: E731
    monkeypatch.setattr(pool, "solve_auto", idle)
    monkeypatch.setattr(pool.Pool, "explore", lambda *_: None)
    assert solve(problem, 3, QUICK).bound < 3.0


@pytest.mark.parametrize(
    "seed", [s for s in range(40, 140, 3) if len(random_problem(s).site.edges) < 22]
)
def test_a_sweep_bounds_one_robots_best_route_closely(seed):
    problem = random_problem(seed)
    site = replace(problem.site, edges=tuple(replace(e, one_way=False) for e in problem.site.edges))
    trip = replace(problem.trips[0], budget=problem.trips[0].budget + 10.3)
    problem = replace(problem, site=site, trips=(trip,), must_visit=set(), blocked=frozenset())
    instance, (_, best) = Instance(problem), optimum(problem)
    if best:
        most, tour = Sweep.of(instance, Effort()).solve(instance.rewards, Effort())
        longer = replace(problem, trips=(replace(trip, budget=1.005 * trip.budget),))
        assert best <= most <= 1.0001 * optimum(longer)[1]
        assert instance.rewards[tour].sum() == pytest.approx(most, rel=1e-4)


@pytest.mark.parametrize("seed", range(14, 26))
def test_no_run_costs_less_than_the_bound_with_hindsight(seed):
    problem = replace(random_problem(seed), must_visit=frozenset())
    problem = replace(
        problem, trips=tuple(replace(t, budget=0.7 * t.budget) for t in problem.trips)
    )
    draws = np.random.default_rng(seed).exponential(size=(4, len(problem.rewards)))
    amounts = [dict(zip(problem.rewards, row, strict=True)) for row in draws.tolist()]

    def cost(run):
        backlog, total = dict.fromkeys(problem.rewards, 0.0), 0.0
        for grown, served in zip(amounts, run, strict=True):
            backlog = {p: 0.0 if p in served else backlog[p] + grown[p] for p in backlog}
            total += sum(backlog.values())
        return total

    best = min(map(cost, itertools.product(fullest_rounds(problem), repeat=4)))
    assert 0.4 * best <= least_cost(problem, amounts, QUICK) <= best


def test_it_wins_where_planning_by_rounds_loses():
    """As in the paper: the richest round takes the middle, and leaves two ends that lie apart."""
    ring = [("d", "a", 1), ("a", "b", 1), ("b", "c", 1), ("c", "d", 1.5), ("d", "e", 1)]
    site = site_of([*ring, ("e", "f", 1), ("f", "g", 1), ("g", "d", 1.5), ("b", "f", 0.5)])
    fleet, rates = (
        [tocpur.Robot("ada", budget=4.5)],
        dict.fromkeys("abef", 1.0) | {"c": 0.9, "g": 0.9},
    )
    backlog, by_rounds = dict(rates), []
    for _ in range(24):
        (route,) = tocpur.plan(site, fleet, rewards=backlog, work_limit=1).routes
        backlog = {p: rates[p] + (p not in route.serves) * left for p, left in backlog.items()}
        by_rounds.append(sum(backlog.values()) - sum(rates.values()))
    schedule = tocpur.plan(site, fleet, rounds=6, rewards=rates, work_limit=0.3)
    assert (schedule.status, schedule.cost) == ("optimal", pytest.approx(2.9))
    assert sorted(map(sorted, served_in(schedule))) == [[*"abc"], [*"efg"]]
    assert sum(by_rounds[12:]) / 12 > 1.05 * schedule.cost


def test_the_command_gives_the_promised_keys_and_says_when_the_rounds_are_too_few(tmp_path, capsys):
    (site := tmp_path / "site.yaml").write_text(
        "places: {d: {x: 0, y: 0}, a: {x: 1, y: 0, rate: 4}, b: {x: 0, y: 1}, c: {x: -1, y: 0}}\n"
        "depot: d\nedges: [[d, a], [d, b], [d, c]]\n"
    )
    command = ["plan", str(site), "--robots", "1", "--budget", "2", "--work-limit", "0.2"]
    assert main([*command, "--rounds", "4", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert sorted(r["routes"][0]["serves"][0] for r in document["rounds"]) == [*"aabc"]
    assert 3 < document["bound"] <= document["cost"] == 3.5
    assert main([*command, "--rounds", "2", "--json"]) == 3
    out, err = capsys.readouterr()
    assert json.loads(out)["cost"] is None and "--rounds 2 is too few" in err
    assert main([*command, "--rounds", "4", "--solver", "greedy"]) == 2
    with pytest.raises(tocpur.InputError, match="capacity"):
        tocpur.plan(tocpur.load_site(site), [tocpur.Robot("a", budget=2, capacity=1)], rounds=3)


def test_the_default_policy_looks_ahead_repeatably_and_leaves_less(monkeypatch):
    draw, names = random.Random(3), [f"{x}{y}" for x in range(4) for y in range(4)]
    edges = [(a, b, 1.0) for a in names for b in names if int(b) - int(a) in (1, 10)]
    site = site_of(edges)
    places = {n: replace(p, rate=draw.lognormvariate(-1, 1)) for n, p in site.places.items()}
    site, fleet = replace(site, places=places), [tocpur.Robot("ada", budget=12)]
    costs = [tocpur.simulate(site, fleet, 30, growth="site", work_limit=0.05).cost for _ in "12"]
    monkeypatch.setattr("tocpur_ros.planning.problem.MOST_ROBOTS_AHEAD", 0)
    without = tocpur.simulate(site, fleet, 30, growth="site", work_limit=0.05).cost
    assert costs[0] == costs[1] < without
