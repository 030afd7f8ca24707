"""The strategies and the score that continuous patrols are measured against."""

from itertools import pairwise

import pytest
from planning_cases import site_of

from tocpur_ros.bench.idleness.classics import (
    STRATEGIES,
    Outage,
    RunTerms,
    classic_idleness,
    idleness,
)
from tocpur_ros.bench.idleness.planning import measure_planning

RING = site_of([(a, b, 10.0) for a, b in pairwise("abcdefghijkla")])
EQUAL = dict.fromkeys(RING.places, 1.0)


def on_the_ring(strategy, **terms):
    return classic_idleness(RING, EQUAL, strategy, RunTerms(3, 6000.0, **terms), 1200.0)


def test_the_score_weighs_places_and_counts_the_wait_before_the_start():
    visits = [(time, "a") for time in range(-5, 200, 10)] + [(50.0, "b"), (7.0, "other")]
    mean, worst = idleness(visits, {"a": 3.0, "b": 1.0}, 100.0, 200.0)
    assert mean == pytest.approx((3 * 5 + 100) / 4)
    assert worst == pytest.approx(150 / 2)


def test_cyclic_robots_are_evenly_spaced():
    assert on_the_ring("cyclic") == pytest.approx((20.0, 40.0))
    assert on_the_ring("cyclic", battery=120.0) == pytest.approx((40.0, 80.0))


@pytest.mark.parametrize(("battery", "mean"), [(float("inf"), 30.0), (120.0, 60.0)])
def test_cyclic_robots_close_ranks_when_one_leaves(battery, mean):
    outage = Outage(1, 100.0, 9000.0)
    assert on_the_ring("cyclic", battery=battery, outage=outage).mean == pytest.approx(mean)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_place_is_still_served_through_noise_charging_and_an_outage(strategy):
    troubled = on_the_ring(strategy, noise=0.15, battery=300.0, outage=Outage(0, 2000.0, 3000.0))
    assert on_the_ring(strategy).mean < troubled.mean
    assert troubled.worst < 900.0


def test_planning_is_measured_in_a_process_of_its_own():
    cost = measure_planning(30, 4, 0.3)
    assert cost.idleness <= cost.cyclic * 1.02
    assert cost.megabytes > 10
