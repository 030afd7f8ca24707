"""Unpredictable patrols on the real state machines."""

import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from statistics import fmean

import pytest
from patrols import EVENING, Timed, both_modes, gaps, robots, service_times, site_of

from tocpur_ros.base.planner import Planner
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.strategies.rounds.variety import shuffled
from tocpur_ros.bench.unpredictable import guessability
from tocpur_ros.mission.records import Now
from tocpur_ros.planning.problem import RoundProblem, SolverSettings
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.simulation import QuietFleet
from tocpur_ros.site.fleet import BatterySpec, FleetOptions, Job, Pose
from tocpur_ros.site.hours import parse_hours


def comb(**details):
    """A corridor with a room off each junction. A tour of it is 140 m."""
    points = {"base": (0, 0)}
    for n in range(1, 5):
        points |= {f"j{n}": (10 * n, 0), f"r{n}": (10 * n, 5 + n)}
    return site_of(points, "base-j1 j1-j2 j2-j3 j3-j4 j1-r1 j2-r2 j3-r3 j4-r4", **details)


def varied(count=1, **fields):
    options = FleetOptions(unpredictable=True)
    return robots(count, service=Job("visit"), budget=150.0, options=options, **fields)


def starts(fleet):
    query = "SELECT started - ? FROM rounds ORDER BY started"
    return [time for (time,) in fleet.journal.execute(query, fleet.scenario.start)]


def test_the_guesser_finds_a_fixed_gap_and_a_repeating_pattern_but_no_wide_spread():
    assert guessability([91, 109, 100, 95, 105]) == 1
    assert guessability([10, 50, 200] * 10) == 1
    draw = random.Random(0)
    assert guessability([draw.uniform(0, 200) for _ in range(2000)]) == pytest.approx(0.1, abs=0.03)


@both_modes
def test_a_simulation_repeats_with_its_seed_and_differs_with_another(mode):
    def times(seed):
        site, solver = comb(), SolverSettings(seed=seed, work_limit=0.1)
        growth, patrol = make_growth("paper", site, 1), PatrolSettings(mode=mode)
        with QuietFleet(Scenario(site, varied(), growth, patrol, solver, start=EVENING)) as fleet:
            while fleet.now.steady < 600:
                fleet.step_to_next_event()
            return service_times(fleet, "r2")

    assert times(0) == times(0) != times(1)


def test_a_real_patrol_draws_from_the_system():
    journal = Journal(None)
    planner = Planner(comb(), varied(), PatrolSettings(), journal, Now(0.0, EVENING))
    assert isinstance(planner.rng, random.SystemRandom)
    journal.close()


def test_drawn_stops_keep_a_tight_every_and_starve_no_place():
    site = comb(r1={"every": 120.0}, r4={"every": 170.0}, r3={"rate": 0.02}, r2={"rate": 5.0})
    with Timed(site, varied(), mode="continuous") as fleet:
        fleet.run(5000)
        assert max(gaps(fleet, "r1")) <= 120
        assert max(gaps(fleet, "r4")) <= 170
        assert min(len(gaps(fleet, place)) for place in site.servable) >= 4
        assert fmean(guessability(gaps(fleet, place)) for place in site.servable) < 0.6


def test_a_robot_with_only_two_places_pauses_at_random():
    site = site_of({"base": (0, 0), "a": (5, 0), "b": (25, 0)}, "base-a a-b")
    with Timed(site, varied(), mode="continuous") as fleet:
        fleet.run(3000)
        assert guessability(gaps(fleet, "b")) < 0.7
        assert max(gaps(fleet, "b")) < 2 * 40


def test_a_robot_draws_only_places_whose_jobs_it_has():
    site, (able, other) = comb(r2={"jobs": ("photo",)}), varied(2)
    fleet = (replace(able, jobs={"photo": Job("simulated")}), other)
    with Timed(site, fleet, mode="continuous") as patrol:
        patrol.run(1000)
        rows = patrol.journal.execute("SELECT DISTINCT place, robot FROM observations")
        assert [robot for place, robot in rows if place == "r2"] == [able.name]
        assert {place for place, _ in rows} == {*site.servable}


def test_a_short_battery_serves_all_in_its_range_and_never_runs_low():
    site = comb(r3={"service_time": 1e6})  # beyond any charge
    battery = BatterySpec(empty=0.1, low=0.2, range=300.0, charge_time=100.0)
    fleet = varied(dock=Pose(-1.0, 0.0, 0.0), charger="nav2", battery=battery)
    with Timed(site, fleet, mode="continuous") as patrol:
        levels = []
        patrol.run(4000, lambda: levels.append(patrol.bodies["robot1"].battery.level))
        assert 0.19 < min(levels) < 0.6
        assert all(gaps(patrol, place, since=2000) for place in site.servable if place != "r3")


def test_a_shuffled_route_drives_the_same_edges_and_none_against_its_way():
    walk = ("base", "j1", "r1", "j1", "j2", "r2", "j2", "j3", "j2", "j1", "base")
    problem, draw = RoundProblem(comb(), (), {}), random.Random(0)
    orders = {shuffled(problem, walk, draw) for _ in range(50)}
    assert len(orders) == 4
    assert all(Counter(pairwise(order)) == Counter(pairwise(walk)) for order in orders)
    ring = site_of({"a": (0, 0), "b": (5, 0), "c": (0, 5)}, "a-b b-c c-a")
    for blocked, ways in ((frozenset(), 2), (frozenset({("b", "a")}), 1)):
        problem = RoundProblem(ring, (), {}, blocked=blocked)
        assert len({shuffled(problem, ("a", "b", "c", "a"), draw) for _ in range(20)}) == ways


def test_each_round_starts_at_random_within_its_period():
    with Timed(comb(), varied(), period=1000.0) as fleet:
        fleet.run(20_000)
        first, *later = starts(fleet)
        assert [(start - first) // 1000 for start in later] == list(range(1, 20))
        assert guessability(gaps(fleet, "r2")) < 0.5


@pytest.mark.parametrize("every", [620.0, 1000.0], ids=["no room to vary", "some room"])
def test_no_order_or_start_of_a_round_makes_a_place_late(every):
    with Timed(comb(r1={"every": every}), varied(), period=600.0) as fleet:
        fleet.run(9000)
        assert max(gaps(fleet, "r1")) <= every


def test_a_round_is_not_put_off_past_the_end_of_its_hours():
    fleet = varied(hours=parse_hours("19:00-19:10"), timezone="UTC")
    with Timed(comb(), fleet, start=EVENING, period=3600.0) as patrol:
        patrol.run(3 * 86400 + 700)
        assert len(service_times(patrol, "r4")) == 4
        assert len({round(start % 86400) for start in starts(patrol)}) == 4
