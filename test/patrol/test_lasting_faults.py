"""Faults that stay. None may stop the others' patrol, and none may pass for `ok`."""

from dataclasses import replace

import pytest
from patrols import Rehearsal, robots, site_of, star

from tocpur_ros import load_fleet, load_site, resources
from tocpur_ros.base.settings import RunState
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Acknowledgement, Heartbeat, Report
from tocpur_ros.robot.interfaces import Progress
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.fleet import Pose


def longest_waits(fleet, rounds):
    last, longest = {}, dict.fromkeys(fleet.scenario.site.servable, 0)
    for number in range(1, rounds + 2):
        for place in fleet.served(number) if number <= rounds else longest:
            longest[place] = max(longest[place], number - last.get(place, 0))
            last[place] = number
    return longest


def office_patrol(failing, rounds):
    site = load_site(resources.example_site())
    fleet = Rehearsal(site, load_fleet(resources.example_fleet(), site)[:2], policy="auto")
    fleet.speedup = 200.0
    fleet.inject(Mishap.FAILING_JOB, *failing)
    fleet.to_the_end_of(rounds)
    return fleet


def test_a_job_that_always_fails_is_tried_with_back_off_and_starves_no_other_place():
    sound, fleet = office_patrol(set(), 150), office_patrol({"mail_room"}, 150)
    usual, waits = longest_waits(sound, 150), longest_waits(fleet, 150)
    del waits["mail_room"]
    assert max(waits.values()) <= 1.5 * max(usual.values())
    assert all(wait <= 1.5 * usual[place] + 1 for place, wait in waits.items())
    assert 5 <= len(fleet.misses()) <= 14
    assert (
        "fails at mail_room. Look there. The robot says: the tool jammed"
        in fleet.condition("places").message
    )
    fleet.mend(Mishap.FAILING_JOB)
    fleet.to_the_end_of(180)
    assert any("mail_room" in fleet.served(number) for number in range(150, 181))
    assert fleet.condition("places").level == "ok"


def arms(count):
    """Each with a must-visit at its end, and one robot's budget buys two of them."""
    ends = dict(zip("enws", [(8, 0), (0, 8), (-8, 0), (0, -8)][:count], strict=False))
    edges = " ".join(f"base-{name}" for name in ends)
    return site_of({"base": (0, 0), **ends}, edges, **{n: {"must_visit": True} for n in ends})


@pytest.mark.parametrize(
    "mishap", [Mishap.DEAD_MOTOR, Mishap.CREEPING, Mishap.BROKEN_TOOL, Mishap.SLOW]
)
def test_a_robot_that_cannot_work_is_as_good_as_withdrawn_until_it_passes_a_trial(
    mishap, monkeypatch
):
    fleet = Rehearsal(arms(4), robots(3, budget=32.0))
    fleet.speedup = 20.0
    broken = fleet.owner("e")
    monkeypatch.setattr("tocpur_ros.sim.faults.injector.SLOW_SHARE", 0.05)
    fleet.inject(mishap, broken)
    fleet.to_the_end_of(32)
    assert all(fleet.served(number).keys() == {*"enws"} for number in range(3, 33))
    assert not [m for m in fleet.missions_of(broken) if m.round > 2 and m.purpose == "patrol"]
    assert not fleet.journal.execute("SELECT * FROM incidents WHERE kind = 'blocked'")
    assert fleet.condition(f"robot {broken}").level != "ok"
    assert fleet.condition("places").level == "ok"

    fleet.mend(mishap)
    fleet.until(lambda: fleet.mission(broken).purpose == "patrol")
    assert "trial" in [mission.purpose for mission in fleet.missions_of(broken)[-3:]]
    assert fleet.condition(f"robot {broken}").level == "ok"


def test_probation_outlasts_a_restart_of_every_node():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    fleet.speedup = 20.0
    fleet.inject(Mishap.DEAD_MOTOR, "robot1")
    fleet.to_the_end_of(3)
    fleet.start_executor(fleet.scenario.fleet[0])
    fleet.start_planner()
    fleet.to_the_end_of(6)
    assert not [m for m in fleet.missions_of("robot1") if m.round > 1 and m.purpose == "patrol"]


def test_enabling_a_robot_on_probation_tries_it_at_once():
    fleet = Rehearsal(star(), robots(2, budget=16.0), grace=30.0)
    fleet.speedup = 20.0
    fleet.inject(Mishap.DEAD_MOTOR, "robot1")
    fleet.until(lambda: (p := fleet.supervisor("robot1").probation) and p.failed_trials == 3)
    fleet.mend(Mishap.DEAD_MOTOR)
    fleet.planner.set_enabled("robot1", True)
    fleet.until(lambda: fleet.condition("robot robot1").level == "ok", steps=10)


@pytest.mark.parametrize(
    ("kind", "advice"),
    [
        (Mission, "/robot1/assignment"),
        (Acknowledgement, "restart the estimator with the fleet file"),
        (Report, "Check the network"),
    ],
)
def test_a_link_that_works_one_way_is_named_within_twice_grace(kind, advice):
    fleet = Rehearsal(star(), robots(2, budget=16.0), grace=10.0)
    first_lost = []

    def lost(message):
        about = getattr(message, "observations", [message])[0]
        is_lost = isinstance(message, kind) and about.robot == "robot1"
        first_lost.extend([fleet.now.steady] * is_lost)
        return is_lost

    fleet.lost = lost
    fleet.until(lambda: advice in fleet.condition("robot robot1").message)
    assert fleet.now.steady - first_lost[0] <= 20
    fleet.to_the_end_of(6)
    assert all(set(fleet.served(number).values()) == {"robot2"} for number in range(2, 7))
    assert fleet.condition("robot robot1").level == "error"
    fleet.lost = lambda message: False
    fleet.to_the_end_of(9)
    assert "robot1" in fleet.served(9).values()


def test_a_robot_that_stays_on_its_route_for_ever_is_named_at_its_missions_deadline():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    fleet.owner("e2")
    mission, deliver = fleet.mission("robot1"), fleet.deliver

    def for_ever(message):
        if isinstance(message, Heartbeat) and message.robot == "robot1":
            message = replace(message, on_route=True)
        deliver(message)

    fleet.deliver = for_ever
    fleet.until(lambda: "past its deadline" in fleet.condition("robot robot1").message)
    assert mission.deadline < fleet.bodies["robot1"].time < mission.deadline + 10
    fleet.to_the_end_of(4)


def test_a_robot_whose_clock_stands_still_is_named_and_the_others_go_on():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    fleet.until(lambda: fleet.bodies["robot1"].pose().x)
    fleet.bodies["robot1"].run = lambda *_: None
    fleet.until(
        lambda: "clock that stands still" in fleet.condition("robot robot1").message, steps=10
    )
    fleet.to_the_end_of(3)


def test_a_paused_simulation_takes_no_mission_away():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    fleet.until(lambda: fleet.bodies["robot1"].pose().x)
    fleet.speedup = 1e-300
    fleet.steps(100)
    assert fleet.condition("patrol").level != "ok"
    fleet.speedup = 2.0
    fleet.to_the_end_of(1)
    assert fleet.journal.execute("SELECT DISTINCT purpose FROM routes") == [("patrol",)]


def test_an_executor_that_dies_whenever_it_sets_off_is_named_and_the_others_go_on():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    while fleet.journal.rounds_ended() < 6:
        assert fleet.now.steady < 300
        fleet.step()
        if fleet.bodies["robot1"].target:
            fleet.start_executor(fleet.scenario.fleet[0])
    assert "keeps restarting" in fleet.condition("robot robot1").message


def lose_navigation(body, when):
    progress = body.progress
    body.progress = lambda: (
        (body.cancel(), Progress("unavailable", reason="no transform"))[1] if when() else progress()
    )


def test_a_place_on_whose_way_every_robot_breaks_down_is_named_and_rests():
    fleet = Rehearsal(
        star(e2={"must_visit": True}, w2={"must_visit": True}), robots(2, budget=32.0)
    )
    for body in fleet.bodies.values():
        lose_navigation(body, lambda body=body: body.target and body.target.pose.x == 8)
    fleet.to_the_end_of(30)
    assert (
        "e2. Look there. The robot says: robots keep breaking down"
        in fleet.condition("places").message
    )
    assert sum(len(fleet.served(number)) == 3 for number in range(1, 31)) >= 24


def test_a_set_run_outlasts_an_outage_of_its_only_robots_navigation():
    fleet = Rehearsal(star(), robots(1, budget=32.0), rounds=3)
    body = fleet.bodies["robot1"]
    body.awaiting = lambda: "Nav2" if 4 < fleet.now.steady < 200 else None
    lose_navigation(body, body.awaiting)
    fleet.to_the_end()
    assert len(fleet.served(3)) == 4


def test_a_recall_brings_home_a_robot_on_probation():
    fleet = Rehearsal(star(), robots(1, budget=32.0))
    body = fleet.bodies["robot1"]
    body.awaiting = lambda: "Nav2" if 4 < fleet.now.steady < 20 else None
    lose_navigation(body, body.awaiting)
    fleet.steps(30)
    assert body.pose().x
    fleet.planner.set_run_state(RunState.RECALLED)
    fleet.until(lambda: fleet.supervisor("robot1").link.beat.parked)


def test_a_must_visit_whose_job_fails_benches_no_robot_for_long():
    fleet = Rehearsal(arms(2), robots(2, budget=16.0))
    fleet.speedup = 20.0
    fleet.inject(Mishap.FAILING_JOB, "e")
    fleet.to_the_end_of(30)
    assert all("n" in fleet.served(number) for number in range(1, 31))
    assert len(fleet.journal.execute("SELECT * FROM routes WHERE purpose = 'trial'")) <= 1
    fleet.mend(Mishap.FAILING_JOB)
    fleet.to_the_end_of(36)
    assert "e" in fleet.served(36)


def test_a_failing_must_visit_that_takes_the_whole_fleet_starves_no_other_place():
    site = site_of(
        {"base": (0, 0), "e": (8, 0), "w": (-8, 0)}, "base-e base-w", e={"must_visit": True}
    )
    fleet = Rehearsal(site, robots(1, budget=16.0))
    fleet.speedup = 20.0
    fleet.inject(Mishap.FAILING_JOB, "e")
    fleet.to_the_end_of(20)
    assert all("w" in fleet.served(number) for number in range(1, 21))


def test_a_start_edited_on_the_base_only_is_named_and_the_others_go_on():
    first, second = robots(2, budget=16.0)
    fleet = Rehearsal(star(), (replace(first, start="e1"), second))
    fleet.start_executor(first)
    fleet.to_the_end_of(5)
    assert not fleet.missions_of("robot1")
    assert "Give both the same file" in fleet.condition("robot robot1").message


def test_a_robot_at_its_job_finishes_it_when_another_drops_out():
    site = star(e2={"must_visit": True}, w1={"service_time": 60.0})
    fleet = Rehearsal(site, robots(2, budget=26.0))
    lost, helper = fleet.owner("e2"), fleet.owner("w1")
    fleet.inject(Mishap.DEAD_MOTOR, lost)
    fleet.until(lambda: fleet.executors[helper].serving)
    at_job = fleet.mission(helper)
    fleet.inject(Mishap.SPLIT, lost)
    fleet.to_the_end_of(1)
    assert "hold" in [mission.purpose for mission in fleet.missions_of(helper)]
    query = "SELECT route, served FROM observations WHERE place = 'w1'"
    assert fleet.journal.execute(query) == [(at_job.route_id.serial, 1)]
    assert fleet.served(1)["e2"] == helper
    assert not [p for p in fleet.recorded() if helper in p.robots]


def test_a_robot_whose_route_does_not_change_is_not_held():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    lost, other = fleet.owner("e2"), fleet.owner("w2")
    fleet.until(lambda: fleet.bodies[other].pose().x < -2)
    fleet.planner.set_enabled(lost, False)
    fleet.to_the_end_of(1)
    assert [m.purpose for m in fleet.missions_of(other) if m.round == 1] == ["patrol"]


@pytest.mark.parametrize("dock", [None, Pose(-8.0, 0.5)])
def test_a_robot_that_cannot_reach_its_end_serves_its_own_side_and_parks_at_its_start(dock):
    (robot,) = robots(1, budget=40.0, start="w2", end="e2", dock=dock)
    fleet = Rehearsal(star(w1={"must_visit": True}), (robot,), rounds=12)
    fleet.speedup = 20.0
    fleet.inject(Mishap.OBSTACLE, (6.0, 0.0))
    fleet.to_the_end()
    assert all("w1" in fleet.served(number) for number in range(1, 13))
    assert fleet.bodies["robot1"].pose().x == -8
    assert "parks at w2, and not at e2" in fleet.condition("robot robot1").message
    assert "w1" not in fleet.planner.strategy.shortfall(fleet.now).unreachable


def test_a_robot_shut_out_of_its_home_patrols_where_it_is_and_returns_when_it_can():
    fleet = Rehearsal(star(e1={"must_visit": True}), robots(1, budget=40.0))
    body = fleet.bodies["robot1"]
    fleet.until(lambda: body.pose().x > 5)
    fleet.speedup = 20.0
    fleet.inject(Mishap.OBSTACLE, (2.0, 0.0))
    fleet.to_the_end_of(8)
    assert all("e1" in fleet.served(number) for number in range(1, 9))
    starts = [started for (started,) in fleet.journal.execute("SELECT started FROM rounds")]
    assert starts[-1] - starts[-2] >= fleet.scenario.patrol.grace
    assert fleet.condition("patrol").level == "warn"
    assert "parks at e2" in fleet.condition("robot robot1").message
    fleet.mend(Mishap.OBSTACLE)
    fleet.until(lambda: fleet.supervisor("robot1").link.beat.parked)


def test_a_robot_whose_way_back_is_shut_right_behind_it_goes_on_the_other_way():
    points = {"base": (0, 0), "a": (4, 0), "b": (8, 0), "c": (4, 4)}
    fleet = Rehearsal(site_of(points, "base-a a-b b-c c-base"), robots(1, budget=30.0))
    body = fleet.bodies["robot1"]
    fleet.until(lambda: 4 < body.pose().x < 7 and body.pose().y == 0)
    fleet.inject(Mishap.DEAD_MOTOR, "robot1")
    fleet.until(lambda: fleet.supervisor("robot1").probation)
    fleet.speedup = 20.0
    fleet.mend(Mishap.DEAD_MOTOR)
    fleet.inject(Mishap.OBSTACLE, (4.0, 0.0))
    fleet.to_the_end_of(4)
    assert fleet.served(4).keys() == {"b", "c"}


def behind_one_door(**settings):
    points = {"base": (0, 0), "hall": (4, 0), "a": (8, 0), "b": (4, 4)}
    site = site_of(points, "base-hall hall-a hall-b", a={"max_gap": 3})
    fleet = Rehearsal(site, robots(2, budget=16.0), policy="auto", grace=30.0, **settings)
    fleet.speedup = 10.0
    fleet.to_the_end_of(5)
    return fleet


@pytest.mark.parametrize("door", [0.1, 3.0], ids=["right at the dock", "down the corridor"])
def test_a_shut_door_ages_nothing(door):
    fleet = behind_one_door()
    rates = fleet.planner.estimates.places
    fleet.inject(Mishap.OBSTACLE, (door, 0.0))
    while fleet.now.steady < 8 * 3600:
        fleet.step(0.5 if any(executor.busy for executor in fleet.executors.values()) else 10.0)
    assert fleet.journal.rounds_ended() == 5
    assert fleet.planner.estimates.places == rates
    assert fleet.condition("patrol").level == "error"
    assert "max_gap" not in fleet.condition("places").message
    assert all(way.retry <= 8 for way in fleet.planner.ledger.state.ways.values())
    fleet.mend(Mishap.OBSTACLE)
    fleet.to_the_end_of(7)
    assert fleet.now.steady < 8 * 3600 + 600
    fleet.until(lambda: all(condition.level == "ok" for condition in fleet.conditions()))


@pytest.mark.parametrize("door", [0.1, 3.0])
def test_a_run_with_a_set_number_of_rounds_ends_behind_a_shut_door(door):
    fleet = behind_one_door(rounds=20)
    fleet.inject(Mishap.OBSTACLE, (door, 0.0))
    fleet.to_the_end()
    assert any("no robot could serve anything" in p.advice for p in fleet.planner.diagnosis.found)


@pytest.mark.parametrize("slow_round", [1, 4])
def test_one_slow_round_cuts_no_other_short(slow_round):
    fleet = Rehearsal(star(), robots(1, shift=33.0))
    fleet.until(lambda: fleet.planner.rounds.number == slow_round)
    fleet.bodies["robot1"].speed = 0.4
    fleet.to_the_end_of(slow_round)
    fleet.bodies["robot1"].speed = 1.0
    fleet.to_the_end_of(8)
    assert [number for number in range(1, 9) if len(fleet.served(number)) < 4] == [slow_round]
    assert not fleet.journal.execute("SELECT * FROM incidents")


def test_a_round_that_a_long_pause_drew_out_sets_no_pace_for_a_confined_patrol():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    fleet.owner("e2")
    fleet.planner.set_run_state(RunState.PAUSED)
    fleet.steps(10)
    fleet.step(86400.0)
    fleet.planner.set_run_state(RunState.RUNNING)
    fleet.inject(Mishap.OBSTACLE, (6.0, 0.0))
    fleet.to_the_end_of(6)
    assert "e2" not in fleet.served(6) and "w2" in fleet.served(6)


def test_a_robot_that_is_stopped_on_its_way_says_so_before_its_mission_ends():
    fleet = Rehearsal(star(), robots(1, budget=40.0))
    fleet.inject(Mishap.OBSTACLE, (6.0, 0.0))
    fleet.until(lambda: "could not drive" in fleet.condition("robot robot1").message)
    assert "from e1 to e2" in fleet.condition("robot robot1").message
    assert fleet.condition("robot robot1").level == "warn" and fleet.executors["robot1"].busy
