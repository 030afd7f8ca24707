"""A robot's estimated pace and range wobble, and the loops must not."""

from dataclasses import replace

from tocpur_ros.base.strategies.continuous.profiles import Profiles
from tocpur_ros.planning.loops.problem import Patroller

USUAL = Patroller("base", 1.0, endurance=400.0, recharge=1.0)
WORN = replace(USUAL, endurance=340.0)


def test_a_range_that_wobbles_for_hours_changes_nothing():
    profiles = Profiles()
    seen = {profiles.update("ada", WORN if n % 10 else USUAL, 60.0 * n) for n in range(300)}
    assert seen == {USUAL}


def test_a_small_change_counts_once_it_has_lasted():
    profiles = Profiles()
    profiles.update("ada", USUAL, 0.0)
    assert [profiles.update("ada", WORN, s) for s in (10.0, 900.0, 910.0)] == [USUAL, USUAL, WORN]


def test_a_large_change_or_another_home_counts_at_once():
    for changed in (replace(USUAL, speed=0.6), replace(USUAL, home="hall")):
        profiles = Profiles()
        profiles.update("ada", USUAL, 0.0)
        assert profiles.update("ada", changed, 1.0) == changed


def test_robots_that_barely_differ_are_planned_as_equals():
    profiles = Profiles()
    profiles.update("ada", USUAL, 0.0)
    assert profiles.update("bo", replace(USUAL, speed=0.95), 0.0) == USUAL
    assert profiles.update("cy", WORN, 0.0) == WORN
