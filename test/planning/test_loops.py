"""What the loop planner promises, on sites small enough to reason about."""

import math
import subprocess
import sys
import threading
from dataclasses import replace
from itertools import pairwise

import pytest
from planning_cases import site_of

from tocpur_ros.base.strategies.continuous.placement import TimedLoop
from tocpur_ros.bench.planner.cases import campus
from tocpur_ros.planning.checker import InvalidPlanError
from tocpur_ros.planning.loops import checker
from tocpur_ros.planning.loops.problem import Loop, LoopProblem, Patroller, Timetable
from tocpur_ros.planning.loops.scoring import gaps_by_place, score
from tocpur_ros.planning.loops.solve import solve
from tocpur_ros.planning.problem import Skills, SolverSettings

SETTINGS = SolverSettings(work_limit=1.0)
ROBOT = Patroller("a", 1.0)


def ring(names, length=10.0, one_way=False):
    return [(a, b, length, one_way) for a, b in pairwise(names + names[0])]


def star(leaves, length=10.0):
    return [("a", leaf, length) for leaf in leaves]


def loop_problem(edges, patrollers=(ROBOT,), service_times=None, **changes):
    site = site_of(edges, service_times)
    return replace(LoopProblem(site, patrollers, dict.fromkeys(site.places, 1.0)), **changes)


def planned(*arguments, **changes):
    return solve(loop_problem(*arguments, **changes), SETTINGS)


def campus_problem(places, robots):
    site = campus(places, 1)
    rates = {name: place.rate for name, place in site.places.items()}
    return LoopProblem(site, (Patroller(site.depot, 1.0),) * robots, rates)


def test_robots_share_a_one_way_ring():
    plan = planned(ring("abcdef", one_way=True), (ROBOT,) * 3)
    assert plan.idleness == pytest.approx(10.0)


def test_a_blocked_arc_is_driven_the_other_way():
    (loop,) = planned(ring("abcd"), blocked=frozenset({("a", "b")})).loops
    assert "".join(loop.walk) in "adcbadcb"


def test_distant_wings_get_a_robot_each():
    plan = planned([*ring("abc"), *ring("xyz"), ("a", "x", 500.0)], (ROBOT,) * 2)
    assert sorted(sorted(loop.walk) for loop in plan.loops) == [list("abc"), list("xyz")]


def test_a_busy_place_is_served_more_often_and_a_quiet_one_still_is():
    rates = {"b": 30.0, "c": 1.0, "d": 1.0, "e": 1e-20}
    (loop,) = planned(star("bcde"), rates=rates).loops
    assert loop.walk.count("b") > loop.walk.count("c") >= 1
    assert {p for p, serves in zip(loop.walk, loop.serves, strict=True) if serves} == set(rates)


def test_a_slow_stop_is_not_made_at_every_pass():
    (loop,) = planned(star("bcde"), service_times={"a": 100.0}).loops
    assert sum(loop.serves[i] for i, p in enumerate(loop.walk) if p == "a") < loop.walk.count("a")


def test_a_slow_robot_does_not_hold_up_fast_ones():
    plan = planned(ring("abcdefgh"), (ROBOT, ROBOT, Patroller("a", 0.05)))
    assert all(len({p.speed for p in loop.crew}) == 1 for loop in plan.loops)
    assert plan.idleness <= 20.0


def test_each_part_of_a_site_is_left_to_its_own_robots():
    edges = [*ring("abc"), *ring("xyz"), ("a", "x", 1.0, True), ("a", "trap", 1.0, True)]
    plan = planned(edges, (ROBOT, Patroller("y", 1.0)))
    assert {loop.crew[0].home: set(loop.walk) for loop in plan.loops} == {
        "a": set("abc"),
        "y": set("xyz"),
    }
    assert plan.unreachable == ("trap",)


def test_a_place_beyond_every_battery_is_unreachable():
    fleet = (replace(ROBOT, endurance=25.0), replace(ROBOT, endurance=70.0))
    plan = planned([*star("bc"), ("a", "far", 30.0), ("far", "farther", 6.0)], fleet)
    assert plan.unreachable == ("farther",)


def test_a_crew_charges_as_often_as_it_must():
    robot = replace(ROBOT, endurance=45.0, recharge=1.0, docking=60.0)
    (loop,) = planned(star("bcde"), (robot,), rates=dict.fromkeys("bcde", 1.0)).loops
    assert len(loop.walk) == 4 * len(loop.charges)


def test_every_is_met_by_passing_more_often():
    problem = loop_problem(star("bcdefg"), every={"b": 45.0})
    plan = solve(problem, SETTINGS)
    assert plan.late == ()
    assert max(gaps_by_place(problem.site, plan.loops)["b"][0]) <= 45.0


def test_every_is_met_by_a_loop_of_its_own():
    assert planned(ring("abcdefghijkl"), (ROBOT,) * 3, every={"g": 20.0}).late == ()


@pytest.mark.parametrize("hopeless", ["d", "abcdefgh"])
def test_an_impossible_every_costs_the_others_nothing(hopeless):
    plan = planned(ring("abcdefgh"), (ROBOT,) * 2, every=dict.fromkeys(hopeless, 5.0))
    assert plan.late == tuple(hopeless)
    assert plan.idleness == pytest.approx(20.0)


def test_a_possible_every_is_met_beside_an_impossible_one():
    assert planned(star("bcdefg"), every={"b": 45.0, "c": 1.0}).late == ("c",)


def test_robots_that_would_crowd_a_small_site_stay_off():
    (loop,) = planned(ring("abc", 2.0), (ROBOT,) * 8, spacing=3.0).loops
    assert len(loop.crew) == 2


def test_edges_of_no_length_make_no_loop_of_no_time():
    assert planned([("a", "b", 0.0)]).unreachable == ("a", "b")
    plan = planned([("a", "b", 0.0), ("b", "c", 4.0)], (ROBOT,) * 2, rates={"a": 1.0})
    assert plan.unreachable == ()
    assert plan.idleness > 0


@pytest.mark.parametrize("changes", [{"rates": {}}, {"patrollers": ()}])
def test_nothing_to_do_gives_an_empty_plan(changes):
    plan = planned(ring("abc"), **changes)
    assert (plan.loops, plan.idleness) == ((), 0.0)


def test_the_start_is_scored_only_while_it_is_an_answer():
    start = (Loop(tuple("abcdcb"), (True,) * 4 + (False,) * 2, (ROBOT,)),)
    problem = loop_problem(ring("abcd"), (ROBOT,) * 2, start=start)
    assert solve(problem, SETTINGS).start_idleness == pytest.approx(30.0)
    for changes in (
        {"patrollers": (Patroller("a", 2.0),)},
        {"rates": dict.fromkeys("abc", 1.0)},
        {"blocked": frozenset({("c", "b")})},
        {"every": {"d": 30.0}},
        {"start": ()},
    ):
        assert solve(replace(problem, **changes), SETTINGS).start_idleness == math.inf


def test_a_good_start_survives_a_search_with_no_time():
    problem, cancel = campus_problem(40, 4), threading.Event()
    good = solve(problem, SolverSettings(work_limit=0.3))
    cancel.set()
    cold = solve(problem, SolverSettings(time_limit=600.0), cancel)
    warm = solve(replace(problem, start=good.loops), SolverSettings(time_limit=600.0), cancel)
    assert warm.idleness == pytest.approx(good.idleness)
    assert good.idleness < 0.98 * cold.idleness


def test_a_work_limit_gives_the_same_plan_every_time():
    problem, settings = campus_problem(60, 5), SolverSettings(work_limit=0.1, seed=3)
    assert solve(problem, settings).loops == solve(problem, settings).loops


def test_two_loops_at_a_place_wait_as_at_random_phases():
    loop = Loop(("a", "b"), (True, False), (ROBOT,))
    assert score(loop_problem(star("b")), [loop, loop]).idleness == pytest.approx(20 / 3)


def test_the_loop_planner_does_not_load_or_tools():
    code = "import sys, tocpur_ros.planning.loops.solve; assert 'ortools' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


CHARGER = replace(ROBOT, endurance=30.0, recharge=1.0)


@pytest.mark.parametrize(
    ("part", "changes", "fault"),
    [
        ("problem", {"patrollers": (CHARGER,)}, "robots that the fleet does not"),
        ("problem", {"blocked": frozenset({("a", "b")})}, "no usable edge"),
        ("problem", {"rates": {"b": 1.0}}, "not on offer"),
        ("problem", {"spacing": 25.0}, "2 robots on"),
        ("problem", {"every": {"b": 1.0}}, "listed wrongly"),
        ("loop", {"charges": ()}, "must have charging stops"),
        ("loop", {"charges": (0,)}, "between two charges"),
        ("loop", {"charges": (1, 2)}, "away from home"),
        ("loop", {"serves": (False, True, False, False)}, "within range"),
        ("plan", {"idleness": 19.0}, "the idleness is"),
        ("plan", {"late": ("b",)}, "listed wrongly"),
    ],
)
def test_the_checker_refuses(part, changes, fault):
    problem = loop_problem(star("bc"), (CHARGER,) * 2, rates=dict.fromkeys("bc", 1.0))
    loop = Loop(tuple("abac"), (False, True) * 2, (CHARGER,) * 2, (0, 2))
    plan = replace(solve(problem, SETTINGS), loops=(loop,), idleness=20.0)
    checker.check(problem, plan)
    if part == "problem":
        problem = replace(problem, **changes)
    elif part == "loop":
        left_out = ("c",) if "serves" in changes else ()
        plan = replace(plan, loops=(replace(loop, **changes),), unreachable=left_out)
    else:
        plan = replace(plan, **changes)
    with pytest.raises(InvalidPlanError, match=fault):
        checker.check(problem, plan)


def test_one_able_robot_and_two_plain_ones_all_do_their_share():
    problem, hot = campus_problem(40, 3), ("p7", "p23")
    able = problem.patrollers[0]
    plain = replace(able, skills=Skills(hot))
    mixed, settings = (
        replace(problem, patrollers=(able, plain, plain)),
        SolverSettings(work_limit=0.2),
    )
    plan = solve(mixed, settings)
    assert plan.unreachable == ()
    assert sum(len(loop.crew) for loop in plan.loops) == 3
    rest = {place: rate for place, rate in problem.rates.items() if place not in hot}
    parts = (
        replace(problem, patrollers=(able,), rates={p: problem.rates[p] for p in hot}),
        replace(problem, patrollers=(plain, plain), rates=rest),
    )
    by_job = [loop for part in parts for loop in solve(part, settings).loops]
    assert plan.idleness < 0.85 * score(mixed, by_job).idleness


def test_a_place_that_all_are_barred_from_is_passed_but_not_served():
    plan = planned([("a", "b", 1.0), ("b", "c", 1.0)], (replace(ROBOT, skills=Skills(("b",))),))
    assert plan.unreachable == ("b",)
    assert "b" in plan.loops[0].walk


def test_a_crew_stops_for_its_longest_jobs():
    crew = tuple(
        replace(CHARGER, skills=Skills((), (("b", b), ("c", c)))) for b, c in ((1, 4), (3, 2))
    )
    site, loop = site_of(star("bc"), {"b": 1.0}), Loop(tuple("abac"), (False, True) * 2, crew, (0,))
    assert Timetable.of(site, replace(loop, charges=())).done == (0.0, 14.0, 24.0, 38.0)
    assert TimedLoop(site, loop).work_after(0) == (40.0, 8.0)


@pytest.mark.parametrize(
    ("skills", "fault"),
    [
        (Skills(("b",)), "serves b, which one of its crew is barred from"),
        (Skills((), (("b", 11.0),)), "between two charges"),
    ],
)
def test_the_checker_holds_a_loop_to_the_skills_of_all_its_crew(skills, fault):
    crew = (CHARGER, replace(CHARGER, skills=skills))
    problem = loop_problem(star("bc"), crew, rates=dict.fromkeys("bc", 1.0))
    loop = Loop(tuple("abac"), (False, True) * 2, crew, (0, 2))
    with pytest.raises(InvalidPlanError, match=fault):
        checker.check(problem, replace(solve(problem, SETTINGS), loops=(loop,)))
