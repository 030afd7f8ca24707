from dataclasses import replace

import pytest
from learning_cases import at, longest_gap, play, star, visits

from tocpur_ros.bench.learning.loop import RoundPlanner, patrol, served
from tocpur_ros.learning.estimate import POLICIES
from tocpur_ros.learning.policy import make_estimator, overdue
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.site.reading.fleet_file import uniform_fleet

pytestmark = pytest.mark.parametrize("policy", POLICIES)


def busy_elsewhere(_):
    return {"x": 100.0, "y": 100.0}


def planned(policy, site, budget, rounds):
    planner = RoundPlanner(site, uniform_fleet(1, budget), SolverSettings(work_limit=1.0))
    amounts = [busy_elsewhere(number) for number in range(rounds)]
    played = patrol(planner, policy, make_estimator(policy, site), amounts)
    return [served(r.plan) for r in played]


@pytest.mark.parametrize(
    ("gaps", "capacity"),
    [
        ((1,), 1),
        ((3, 3, 3), 1),
        ((2, 4, 4), 1),
        ((2, 4, 8, 8), 1),
        ((3, 4, 5, 8), 1),
        ((2, 3), 1),
        ((6, 6, 6, 6, 6), 1),
        ((1, 2, 2), 2),
        ((3,) * 6, 2),
        ((1, 2, 4, 7), 2),
        ((2, 3, 3, 4, 5, 5), 2),
        ((5,) * 30, 6),
        ((1, 1, 5, 5, 5, 5), 3),
    ],
)
def test_gaps_hold_though_places_fall_due_together(policy, gaps, capacity):
    limits = {f"p{index}": gap for index, gap in enumerate(gaps)}
    site = star([*limits, "x", "y"], max_gap=limits)
    rounds, _ = play(policy, site, busy_elsewhere, 100, capacity)
    assert [name for name, gap in limits.items() if longest_gap(rounds, name) > gap] == []


def test_a_long_gap_takes_no_more_rounds_than_it_needs(policy):
    site = star("abxy", max_gap={"a": 5, "b": 5})
    rounds, _ = play(policy, site, busy_elsewhere, 100, 1)
    assert visits(rounds, "a") + visits(rounds, "b") <= 42


def test_many_gaps_leave_room_for_the_places_without_one(policy):
    limits = {f"p{index}": 5 for index in range(30)}
    rounds, _ = play(policy, star([*limits, "x", "y"], max_gap=limits), busy_elsewhere, 50, 15)
    assert visits(rounds, "x") >= 40


def test_a_gap_out_of_reach_does_not_spoil_the_others(policy):
    site = star("fabcxy", max_gap={"f": 1, "a": 4, "b": 4, "c": 4})
    site = replace(site, edges=site.edges[1:])
    rounds = planned(policy, site, 2.0, 20)
    assert max(longest_gap(rounds, name) for name in "abc") == 4


def test_gaps_that_cannot_both_hold_take_turns(policy):
    rounds, _ = play(policy, star("abxy", max_gap={"a": 1, "b": 1}), busy_elsewhere, 20, 1)
    assert longest_gap(rounds, "a") == longest_gap(rounds, "b") == 2


def test_gaps_hold_with_the_real_planner(policy):
    rounds = planned(policy, star("abcxy", max_gap=dict.fromkeys("abc", 4)), 2.0, 16)
    assert max(longest_gap(rounds, name) for name in "abc") == 4
    assert visits(rounds, "x") + visits(rounds, "y") > 0


def test_a_gap_never_outranks_a_must_visit(policy):
    site = star("amxy", max_gap={"a": 1}, must_visit={"m": True})
    assert planned(policy, site, 2.0, 4) == [["m"]] * 4


def test_a_place_is_overdue_once_its_last_chance_has_passed(policy):
    site = star("ab", max_gap={"a": 3})
    estimator = make_estimator(policy, site)
    assert [overdue(site, estimator.estimates(), number) for number in (2, 3)] == [[], ["a"]]
    estimator.observe("a", at(4), None)
    assert [overdue(site, estimator.estimates(), number) for number in (6, 7)] == [[], ["a"]]
