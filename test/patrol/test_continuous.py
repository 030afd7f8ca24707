"""A continuous patrol on the real state machines."""

import math
from dataclasses import replace
from itertools import pairwise

import pytest
from patrols import Rehearsal, Timed, gaps, narrowed, robots, site_of, star

from tocpur_ros.base.settings import RunState
from tocpur_ros.mission.missions import Purpose
from tocpur_ros.mission.records import Heartbeat
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.sim.growth import BurstyGrowth
from tocpur_ros.site.fleet import BatterySpec, Job, Pose, Robot

VISIT = Job("visit")


def ring(count=12, radius=20.0, one_way=False, **details):
    points = {
        f"p{n}": (radius * math.cos(math.tau * n / count), radius * math.sin(math.tau * n / count))
        for n in range(count)
    }
    site = site_of(points, " ".join(f"p{n}-p{(n + 1) % count}" for n in range(count)), **details)
    return replace(site, edges=tuple(replace(edge, one_way=one_way) for edge in site.edges))


def lap_of(site):
    return sum(edge.length for edge in site.edges)


def looping(site, fleet, **settings):
    return Rehearsal(site, fleet, mode="continuous", policy="auto", **settings)


def plans(fleet):
    return fleet.journal.execute("SELECT count(*) FROM plans")[0][0]


def test_robots_on_one_loop_spread_out_evenly_and_never_go_home():
    site = ring(one_way=True)
    with Timed(site, robots(3, service=VISIT), mode="continuous") as fleet:
        fleet.run(1800)
        for place in site.servable:
            assert gaps(fleet, place, since=600) == pytest.approx(
                [lap_of(site) / 3] * len(gaps(fleet, place, since=600)), rel=0.06
            )
        assert {p for (p,) in fleet.journal.execute("SELECT purpose FROM routes")} == {"stint"}
        assert plans(fleet) == 1
        assert {c.level for c in fleet.conditions()} == {"ok"}


def test_a_faster_robot_keeps_its_distance_from_a_slower_one():
    site = ring(one_way=True)
    fleet = (Robot("slow", speed=1.0, service=VISIT), Robot("fast", speed=1.2, service=VISIT))
    with Timed(site, fleet, mode="continuous") as patrol:
        patrol.run(3000)
        assert max(gaps(patrol, "p5", since=1000)) < 0.65 * lap_of(site)


def test_each_pass_of_a_place_within_a_stint_is_served_and_stored_once():
    with looping(star(), robots(1)) as fleet:
        fleet.lost = lambda message: (
            type(message).__name__ == "Acknowledgement" and (fleet.now.steady % 3)
        )
        fleet.until(lambda: len(fleet.missions_of("robot1")) > 3)
        first = fleet.missions_of("robot1")[0]
        assert len(first.serves) > len({*first.serves})
        rows = fleet.journal.execute(
            "SELECT place FROM observations WHERE route = ? ORDER BY id", first.route_id.serial
        )
        assert tuple(place for (place,) in rows) == first.serves
        assert fleet.estimator.foreign == 0


def test_rates_are_learned_from_each_observations_time_and_change_the_plan():
    site = star()
    growth = BurstyGrowth({"e1": 1e5, "e2": 1e5, "w1": 1e3, "w2": 1e3}, seed=1)
    with Timed(site, robots(1), growth, mode="continuous") as fleet:
        fleet.run(2400)
        rates = {place: e.rate for place, e in fleet.planner.estimates.places.items()}
        assert rates["e2"] == pytest.approx(1e5, rel=0.1)
        assert rates["w2"] < 1e4
        assert len(gaps(fleet, "e2", since=1200)) > 2 * len(gaps(fleet, "w2", since=1200)) > 0
        assert plans(fleet) <= 4


def test_noisy_readings_do_not_keep_changing_the_plan():
    site = ring()
    growth = BurstyGrowth(dict.fromkeys(site.servable, 2.0), seed=3)
    with Timed(site, robots(2), growth, mode="continuous", growth_period=120.0) as fleet:
        fleet.run(4 * 3600)
        assert plans(fleet) <= 8


def test_the_others_take_over_from_a_silent_robot_and_it_rejoins():
    site = ring(radius=10)
    with looping(site, robots(2, service=VISIT)) as fleet:
        fleet.steps(100)
        fleet.inject(Mishap.SPLIT, "robot2")
        fleet.steps(80)
        since = fleet.journal.last_observation()
        fleet.steps(200)
        rows = fleet.journal.execute("SELECT place FROM observations WHERE id > ?", since)
        assert {place for (place,) in rows} == {*site.servable}
        assert fleet.condition("robot robot2").level == "error"
        fleet.mend(Mishap.SPLIT)
        fleet.until(lambda: fleet.mission("robot2").purpose is Purpose.STINT)


def test_a_robot_that_hears_no_more_stints_goes_home_by_itself():
    with looping(ring(radius=10), robots(1)) as fleet:
        fleet.steps(30)
        fleet.inject(Mishap.SPLIT, "robot1")
        fleet.steps(450)
        assert fleet.bodies["robot1"].true_point == pytest.approx((10, 0))
        assert not fleet.executors["robot1"].busy


def test_a_late_clearance_does_not_fit_the_way_of_a_robot_that_goes_home_by_itself():
    with looping(narrowed(ring(radius=10)), robots(2)) as fleet:
        fleet.steps(30)
        fleet.inject(Mishap.NO_MISSIONS, "robot1")
        fleet.steps(450)
        beats = [m for m in fleet.sent if isinstance(m, Heartbeat) and m.robot == "robot1"]
        last = [b.course for b in beats if b.course and b.route_id == beats[-1].route_id]
        assert not last[0].parks and last[-1].parks
        assert len({course.serial for course in last}) == len(set(last))


def test_pause_resume_and_recall():
    with looping(ring(radius=10), robots(2)) as fleet:
        fleet.steps(25)
        fleet.planner.set_run_state(RunState.PAUSED)
        fleet.steps(4)
        stored, where = fleet.journal.last_observation(), fleet.bodies["robot1"].true_point
        fleet.steps(300)
        assert (fleet.journal.last_observation(), fleet.bodies["robot1"].true_point) == (
            stored,
            where,
        )
        fleet.planner.set_run_state(RunState.RUNNING)
        fleet.until(lambda: fleet.journal.last_observation() > stored + 20)
        fleet.planner.set_run_state(RunState.RECALLED)
        fleet.until(lambda: all(s.link.beat.parked for s in fleet.planner.roster))
        assert "recalled" in fleet.planner.request_round(fleet.now)


def test_a_shut_door_is_planned_around_and_tried_again():
    site = ring(radius=10)
    with looping(site, robots(1, service=VISIT)) as fleet:
        a, b = site.places["p5"], site.places["p6"]
        fleet.inject(Mishap.OBSTACLE, ((a.x + b.x) / 2, (a.y + b.y) / 2))
        fleet.until(lambda: fleet.condition("corridors").level == "warn")
        assert "next try within" in fleet.condition("corridors").message
        since = fleet.journal.last_observation()
        fleet.steps(400)
        query = "SELECT place FROM observations WHERE id > ? AND served"
        assert {place for (place,) in fleet.journal.execute(query, since)} == {*site.servable}
        fleet.mend(Mishap.OBSTACLE)
        fleet.until(lambda: not fleet.planner.ledger.state.ways)


def test_behind_a_door_that_stays_shut_it_is_never_ok():
    with looping(site_of({"base": (0, 0), "room": (8, 0)}, "base-room"), robots(1)) as fleet:
        fleet.inject(Mishap.OBSTACLE, (4, 0))
        fleet.until(lambda: fleet.condition("corridors").level == "warn")
        for _ in range(1500):
            fleet.step()
            assert {c.level for c in fleet.conditions()} != {"ok"}
        assert "Nothing is being patrolled" in fleet.condition("patrol").message


def test_a_robot_between_two_places_that_nearly_coincide_rests_on_each_lap():
    site = site_of({"base": (0, 0), "a": (4, 0), "b": (4.01, 0)}, "base-a a-b")
    fleet = Timed(site, robots(1, service=VISIT), mode="continuous")
    fleet.run(70.0)
    assert 20 < len(gaps(fleet, "b")) < 40


def test_robots_that_are_of_no_use_stay_at_home():
    site = narrowed(site_of({"base": (0, 0), "room": (4, 0)}, "base-room"))
    with Timed(site, robots(4), mode="continuous") as fleet:
        fleet.run(900)
        assert len(fleet.journal.execute("SELECT DISTINCT robot FROM observations")) < 4
        assert max(gaps(fleet, "room", since=100)) < 30
        assert fleet.crowd.meetings == 0
        assert {c.level for c in fleet.conditions()} == {"ok"}


def test_robots_take_turns_in_a_building_that_is_narrow_throughout():
    site = narrowed(star())
    with Timed(site, robots(3), mode="continuous") as fleet:
        fleet.run(3600)
        assert (fleet.crowd.meetings, fleet.planner.traffic.orders.deadlocks_broken) == (0, 0)
        assert max(max(gaps(fleet, place)) for place in site.servable) < 120


@pytest.mark.parametrize("metres", [500.0, 4000.0], ids=["on each lap", "as a detour"])
def test_robots_charge_in_turn_and_never_run_low(metres):
    site, battery = ring(), BatterySpec(empty=0.1, low=0.25, range=metres, charge_time=metres / 2)
    fleet = tuple(
        replace(robot, dock=Pose(22.0, n - 1.0, 0.0), charger="nav2", battery=battery)
        for n, robot in enumerate(robots(3, service=VISIT))
    )
    with Timed(site, fleet, mode="continuous") as patrol:
        lowest = 1.0
        while patrol.now.steady < 3 * 3600:
            patrol.step_to_next_event()
            lowest = min(lowest, *(body.battery.level for body in patrol.bodies.values()))
        assert 0.24 < lowest < 0.9
        assert max(gaps(patrol, "p6")) < 2.5 * lap_of(site)
        assert not patrol.journal.execute("SELECT * FROM observations WHERE NOT served")


def test_a_must_visit_is_served_in_each_growth_period():
    site = star(w2={"must_visit": True, "rate": 0.01}, e1={"rate": 9.0}, e2={"rate": 9.0})
    with Timed(site, robots(1, service=VISIT), mode="continuous", growth_period=60.0) as fleet:
        fleet.run(1200)
        assert max(gaps(fleet, "w2")) <= 60


def test_one_state_folder_goes_from_rounds_to_loops_and_back(tmp_path):
    site, fleet, counts = star(), robots(2, budget=16.0), [0]
    for mode, last in (("rounds", 2), ("continuous", 4), ("rounds", 6)):
        with Rehearsal(site, fleet, tmp_path, mode=mode, rounds=last, growth_period=30.0) as run:
            run.to_the_end()
            counts.append(run.journal.last_observation())
            assert all(s.link.beat.parked for s in run.planner.roster)
            periods = [run.journal.period_of(number) for number in range(1, 7)]
    assert all(before < after for before, after in pairwise(counts))
    assert periods == [0, 0, 30, 30, 0, 0]


def test_a_step_of_the_date_teaches_nothing():
    site = star()
    growth = BurstyGrowth(dict.fromkeys(site.servable, 1e4), seed=1)
    with Timed(site, robots(1), growth, mode="continuous", growth_period=300.0) as fleet:
        for leap in (1e8, -2e8, 0):
            fleet.run(1000)
            fleet.now = fleet.now._replace(date=fleet.now.date + leap)
        for estimate in fleet.planner.estimates.places.values():
            assert estimate.rate == pytest.approx(1e4, rel=0.1)


def test_every_is_kept_although_robots_wait_on_their_docks_to_charge():
    site = ring(24, 40.0, **{f"p{n}": {"every": 360.0} for n in (3, 12, 19)})
    battery = BatterySpec(empty=0.1, low=0.2, range=900.0, charge_time=300.0)
    fleet = tuple(
        replace(robot, dock=Pose(42.0, n - 1.0, 0.0), charger="nav2", battery=battery)
        for n, robot in enumerate(robots(3, service=VISIT))
    )
    with Timed(site, fleet, mode="continuous") as patrol:
        while patrol.now.steady < 2 * 3600:
            patrol.run(400)
            patrol.planner.strategy.plan_again()  # so that the robots are placed anew
        assert max(max(gaps(patrol, f"p{n}")) for n in (3, 12, 19)) <= 360
