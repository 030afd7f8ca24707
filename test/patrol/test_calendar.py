"""Hours and `every`, in both modes."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from patrols import Timed, both_modes, gaps, robots, service_times, site_of

from tocpur_ros.base.settings import RunState
from tocpur_ros.mission.records import Now
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.sim.growth import BurstyGrowth
from tocpur_ros.site.fleet import Job
from tocpur_ros.site.hours import Hours

ZONE = "Europe/Berlin"


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE)).timestamp()


def arms(**details):
    """Three of 120 m, with a place in the middle and one at the end."""
    points = {"base": (0, 0)}
    for arm, (x, y) in {"e": (60, 0), "w": (-60, 0), "n": (0, 60)}.items():
        points |= {f"{arm}1": (x, y), f"{arm}2": (2 * x, 2 * y)}
    return site_of(points, "base-e1 e1-e2 base-w1 w1-w2 base-n1 n1-n2", **details)


def crew(count, *hours, budget=500.0):
    hours = Hours.of(hours) if hours else None
    return robots(count, budget=budget, hours=hours, timezone=ZONE, service=Job("visit"))


def times_away(fleet):
    """Fills with the dates at which some robot is seen away from its home."""
    dates = []
    for body in fleet.bodies.values():

        def note(body=body):
            if body.true_point != (0, 0):
                dates.append(fleet.scenario.start + body.time)

        body.on_event = note
    return dates


def incidents(fleet, kind):
    query = "SELECT subject FROM incidents WHERE kind = ?"
    return [place for (place,) in fleet.journal.execute(query, kind)]


@both_modes
@pytest.mark.parametrize(
    ("evening", "morning"),
    [("2027-03-27", "2027-03-28"), ("2027-10-30", "2027-10-31")],
    ids=["clocks forward", "clocks back"],
)
def test_robots_are_out_only_in_their_hours_across_midnight(mode, evening, morning):
    fleet = crew(2, "Sat 23:00-03:30")
    opens, closes = at(f"{evening}T23:00"), at(f"{morning}T03:30")
    with Timed(arms(), fleet, mode=mode, start=at(f"{evening}T12:00")) as patrol:
        away = times_away(patrol)
        patrol.run(2 * 86400)
        assert opens < min(away) < opens + 120
        assert closes - 600 < max(away) < closes
        assert all(body.true_point == (0, 0) for body in patrol.bodies.values())
        assert not patrol.journal.execute("SELECT * FROM observations WHERE NOT served")
        assert {c.level for c in patrol.conditions()} == {"ok"}
        assert patrol.conditions()[0].message == "outside its hours, until Sat 23:00"


@both_modes
def test_a_robot_that_turns_out_slow_is_still_home_in_time(mode):
    with Timed(arms(), crew(1, "12:00-13:00"), mode=mode, start=at("2027-01-04T11:59")) as patrol:
        away = times_away(patrol)
        patrol.bodies["robot1"].speed = 0.6
        patrol.run(2 * 3600)
        assert at("2027-01-04T12:45") < max(away) < at("2027-01-04T13:00")


@both_modes
def test_a_restart_and_a_pause_move_no_hours(mode, tmp_path):
    fleet = crew(1, "22:00-01:00")
    with Timed(arms(), fleet, state=tmp_path, mode=mode, start=at("2027-01-04T21:00")) as patrol:
        away = times_away(patrol)
        patrol.run(2 * 3600)
        patrol.start_planner()
        patrol.run(1800)
        patrol.planner.set_run_state(RunState.PAUSED)
        patrol.run(1800)
        patrol.planner.set_run_state(RunState.RUNNING)
        patrol.run(4 * 3600)
        assert at("2027-01-05T00:50") < max(away) < at("2027-01-05T01:00")


@both_modes
def test_a_place_and_an_edge_are_used_only_in_their_hours(mode):
    site = arms(e1={"hours": Hours.of(["13:00-14:00"]), "must_visit": True})
    timed = Hours.of(["12:00-13:30"])
    edges = [replace(e, hours=timed) if e.target == "w1" else e for e in site.edges]
    site, start = replace(site, edges=tuple(edges)), at("2027-01-04T11:00")
    with Timed(site, crew(2), mode=mode, start=start) as patrol:
        in_the_west, levels = [], set()
        for body in patrol.bodies.values():
            body.on_event = lambda b=body: b.true_point[0] < 0 and in_the_west.append(b.time)
        while patrol.now.steady < 4 * 3600:
            patrol.run(300)
            levels |= {(c.level, c.message) for c in patrol.conditions() if c.level != "ok"}
        assert 7200 < min(service_times(patrol, "e1")) < 7200 + 900
        assert 10800 - 1500 < max(service_times(patrol, "e1")) < 10800
        assert 3600 < min(in_the_west) < 3600 + 900 < max(in_the_west) < 9000
        assert max(gaps(patrol, "e2")) < 1500
        assert not levels


@both_modes
def test_a_short_window_is_used_and_holds_up_no_other_place(mode):
    site = arms(e1={"hours": Hours.of(["12:00-12:15"])})
    with Timed(site, crew(3), mode=mode, start=at("2027-01-04T11:30")) as patrol:
        patrol.run(3600)
        assert 1800 < min(service_times(patrol, "e1")) <= max(service_times(patrol, "e1")) < 2700
        assert max(gaps(patrol, "w2")) < 900


@both_modes
def test_every_is_met_although_the_place_is_worth_little(mode):
    site = arms(w2={"every": 1000.0, "rate": 0.001}, e2={"rate": 5.0}, n2={"rate": 5.0})
    fleet = crew(1, "08:00-11:00", budget=750.0 if mode == "continuous" else 500.0)
    with Timed(site, fleet, mode=mode, start=at("2027-01-04T08:00")) as patrol:
        patrol.run(86400 + 3 * 3600)
        assert sorted(gaps(patrol, "w2"))[-2] <= 1000  # the longest is the night
        assert incidents(patrol, "late") == []
        assert max(service_times(patrol, "e2")) > 86400


@both_modes
def test_an_every_beyond_the_fleet_is_reported_and_starves_no_other_place(mode):
    site = arms(w2={"every": 200.0}, e2={"every": 200.0})
    with Timed(site, crew(1, budget=750.0), mode=mode) as patrol:
        warned = False
        for _ in range(40):
            patrol.run(180)
            warned |= any("Not served in time" in c.message for c in patrol.conditions())
        assert warned
        assert {*incidents(patrol, "late")} & {"w2", "e2"}
        assert len(service_times(patrol, "n2")) > 1


def test_a_pause_does_not_shift_the_later_starts_of_a_period():
    start = at("2027-01-04T08:00")
    with Timed(arms(), crew(1), period=1800.0, start=start) as patrol:
        patrol.run(3000)
        patrol.planner.set_run_state(RunState.PAUSED)
        patrol.run(1000)
        patrol.planner.set_run_state(RunState.RUNNING)
        patrol.run(2000)
        patrol.start_planner()
        patrol.run(3300)
        rows = patrol.journal.execute("SELECT started - ? FROM rounds", start)
        assert [s for (s,) in rows] == pytest.approx([0, 1800, 4000, 5400, 7200, 9000], abs=5)


def test_a_period_counts_from_the_start_of_the_hours():
    start = at("2027-01-04T07:13")
    with Timed(arms(), crew(1, "08:00-09:00"), period=1500.0, start=start) as patrol:
        patrol.run(27 * 3600)
        rows = patrol.journal.execute("SELECT started - ? FROM rounds", at("2027-01-04T08:00"))
        expected = [day + s for day in (0, 86400) for s in (0, 1500, 3000)]
        assert [s for (s,) in rows] == pytest.approx(expected, abs=5)
        assert "outside" in patrol.planner.request_round(patrol.now)


@pytest.mark.parametrize("start", ["2027-01-04T07:13:07.123", "2027-01-04T06:00:00.700"])
def test_a_round_that_begins_just_as_the_hours_do_is_the_days_only_one(start):
    with Timed(arms(), crew(1, "08:00-10:00"), period=86400.0, start=at(start)) as patrol:
        patrol.run(5 * 86400)
        assert patrol.journal.rounds_ended() == 5


def shut_the_door(patrol):
    patrol.inject(Mishap.OBSTACLE, (90.0, 0.0))
    patrol.run(600)
    patrol.mend(Mishap.OBSTACLE)


def withdraw_the_robot(patrol):
    patrol.act("disable", robot="robot1")
    patrol.run(600)
    patrol.act("enable", robot="robot1")


@pytest.mark.parametrize("mishap", [shut_the_door, withdraw_the_robot])
@pytest.mark.parametrize("limit", [{"budget": 30000.0}, {"shift": 14400.0}])
def test_the_patrol_goes_on_to_closing_time_after_a_must_visit_was_missed(mishap, limit):
    team = robots(1, hours=Hours.of(["19:00-23:00"]), timezone=ZONE, **limit)
    with Timed(arms(e2={"must_visit": True}), team, start=at("2027-01-04T19:00")) as patrol:
        patrol.run(700)
        mishap(patrol)
        patrol.run(4 * 3600)
        for place in ("e2", "w2"):
            assert max(service_times(patrol, place)) > 3.5 * 3600
        assert max(gaps(patrol, "w2")) < 2400


@both_modes
def test_an_every_that_is_longer_than_a_window_is_kept_from_day_to_day(mode):
    site = arms(w2={"every": 86400.0, "rate": 1e-4}, e2={"rate": 50.0}, n2={"rate": 50.0})
    growth = BurstyGrowth({p: site.places[p].rate or 1e-4 for p in site.servable}, seed=1)
    period = {"period": 1200.0} if mode == "rounds" else {}
    fleet, start = crew(1, "19:00-19:40", budget=250.0), at("2027-01-04T19:00")
    with Timed(site, fleet, growth, mode=mode, start=start, **period) as patrol:
        patrol.run(8 * 86400)
        assert len(gaps(patrol, "w2")) >= 6 and max(gaps(patrol, "w2")) <= 86400
        assert incidents(patrol, "late") == []


def test_a_wait_is_not_reset_by_the_night():
    site, start = arms(e2={"every": 600.0}), at("2027-01-04T19:00")
    with Timed(site, crew(1, "19:00-19:40"), start=start) as patrol:
        patrol.inject(Mishap.FAILING_JOB, "e2")
        patrol.run(86400 + 60)
        assert patrol.overview()["places"]["e2"]["wait"] > 86000
        assert patrol.condition("patrol").values["on time"] == "0%"


def test_a_mission_that_was_not_heard_before_a_restart_is_not_run_after_closing_time():
    with Timed(arms(), crew(1, "08:00-09:00"), start=at("2027-01-04T08:00")) as patrol:
        patrol.inject(Mishap.NO_MISSIONS, "robot1")
        patrol.until(lambda: patrol.mission("robot1"))
        patrol.now = Now(patrol.now.steady + 7200, patrol.now.date + 7200)
        patrol.mend(Mishap.NO_MISSIONS)
        patrol.start_planner()
        away = times_away(patrol)
        patrol.run(600)
        assert not away and not patrol.supervisor("robot1").fault
