"""What the operator can ask for: closures and visits in both modes, and the answers given."""

import json
import random
from dataclasses import replace

import pytest
from desks import Attended
from patrols import narrowed, robots, site_of, star

from tocpur_ros.errors import InputError
from tocpur_ros.patrol.base.actions import Action, Verb, read_action
from tocpur_ros.patrol.base.closures import Closure, shut_by
from tocpur_ros.patrol.records import Now
from tocpur_ros.site.hours import Hours
from tocpur_ros.site.model import Edge

both_modes = pytest.mark.parametrize("mode", ["rounds", "continuous"])


def ring(**details):
    points = {"base": (0, 0), "a": (6, 0), "b": (6, 6), "c": (0, 6), "far": (12, 6)}
    return site_of(points, "base-a a-b b-c c-base b-far", **details)


def is_between_a_and_b(body):
    x, y = body.true_point
    return x == pytest.approx(6) and 0.01 < y < 5.99


@both_modes
def test_a_closed_corridor_is_avoided_also_after_a_restart_until_its_time_is_up(mode):
    with Attended(ring(), robots(2, budget=60), mode=mode) as patrol:
        patrol.until(lambda: patrol.services("far"))
        answer = patrol.act("close", place="b", to="a", lasting="200s")
        assert answer == (True, "Closed the way between a and b for 200s.")
        opens_at, served = patrol.now.steady + 200, patrol.services("far")
        patrol.steps(14)  # for a robot that is in it to leave
        while patrol.now.steady < opens_at:
            assert not any(map(is_between_a_and_b, patrol.bodies.values()))
            if patrol.now.steady == opens_at - 100:
                patrol.start_planner()
            patrol.step()
        assert patrol.services("far") > served + 2
        assert (patrol.state().closures, patrol.alerts()) == ({}, [])
        patrol.until(lambda: any(map(is_between_a_and_b, patrol.bodies.values())))


@both_modes
def test_a_closed_place_and_all_behind_it_are_left_out_and_count_as_neither_late_nor_missed(mode):
    site = star(e2={"must_visit": True, "every": 60.0})
    with Attended(site, robots(1, budget=40), mode=mode) as patrol:
        patrol.until(lambda: patrol.bodies["robot1"].true_point[0] > 6)
        answer = patrol.act("close", place="e1")
        assert answer.message == "Closed e1 until it is opened. That cuts off e2."
        patrol.until(lambda: patrol.bodies["robot1"].true_point[0] <= 0)  # it is let out
        served = patrol.services("w2")
        for _ in range(400):
            patrol.step()
            assert patrol.bodies["robot1"].true_point[0] <= 0
        assert patrol.services("w2") > served + 5
        assert {condition.level for condition in patrol.conditions()} == {"ok"}
        assert patrol.act("open", place="e1") == (True, "Opened e1.")
        served = patrol.services("e2")
        patrol.until(lambda: patrol.services("e2") > served)
        assert patrol.alerts() == []


@pytest.mark.parametrize("verbs", [("close",), ("pause", "resume")])
def test_robots_that_are_stopped_on_their_way_home_get_there_before_the_next_round(verbs):
    site = star(e2={"must_visit": True})
    with Attended(site, robots(1, budget=17)) as patrol:
        patrol.until(lambda: patrol.services("e2") and patrol.bodies["robot1"].true_point[0] < 7)
        for verb in verbs:
            patrol.act(verb, **({"place": "w2"} if verb == "close" else {}))
            patrol.steps(2)
        patrol.to_the_end_of(2)
        assert patrol.services("e2") == 2


def test_nobody_is_sent_into_a_one_way_part_whose_exit_is_closed():
    site = ring()
    edges = (*site.edges[3:], *(Edge(a, b, 6.0, True) for a, b in (("base", "a"), ("a", "b"))))
    site = replace(site, edges=(*edges, Edge("b", "c", 6.0)))
    assert shut_by(site, [Closure.of("a", "b")]) == ({("base", "a")}, {"a"})


def test_a_closure_keeps_its_length_when_the_date_is_set():
    with Attended(ring(), robots(1, budget=60)) as patrol:
        patrol.act("close", place="far", lasting="1h")
        patrol.now = Now(patrol.now.steady, patrol.now.date + 1e6)
        patrol.steps(2)
        patrol.start_planner()
        assert patrol.state().closures == {Closure("far"): pytest.approx(3599)}


def test_a_patrol_with_everything_closed_says_so_and_counts_no_rounds():
    with Attended(star(), robots(1, budget=40)) as patrol:
        patrol.to_the_end_of(1)
        assert patrol.act("close", place="e1").ok and patrol.act("close", place="w1").ok
        patrol.steps(300)
        assert patrol.planner.rounds.number <= 2
        assert patrol.condition("patrol").level == "warn"
        assert patrol.alerts() == ["Every place is closed"]


def test_opening_a_way_that_has_failed_has_it_tried_at_once():
    with Attended(star(), robots(1, budget=40)) as patrol:
        patrol.shut_door_at((6.0, 0.0))
        patrol.until(lambda: any(wait > 4 for wait, _ in patrol.state().failed_ways.values()))
        patrol.shut_door_at()
        began = patrol.planner.rounds.number
        assert patrol.act("open", place="e1", to="e2").ok
        patrol.until(lambda: patrol.services("e2"))
        assert patrol.planner.rounds.number <= began + 1


@both_modes
def test_the_nearest_robot_goes_straight_to_a_place_and_then_back_to_work(mode):
    points = {"base": (0, 0)} | {f"p{n}": (10 * n, 0) for n in (-3, -2, -1, 1, 2, 3)}
    edges = [("base", "p1"), ("p1", "p2"), ("p2", "p3")]
    edges += [(a.replace("p", "p-"), b.replace("p", "p-")) for a, b in edges]
    site = replace(site_of(points, ""), edges=tuple(Edge(a, b, 10.0) for a, b in edges))
    site = replace(site, places={n: replace(p, service_time=4.0) for n, p in site.places.items()})
    with Attended(site, robots(2, budget=75), mode=mode) as patrol:
        patrol.until(lambda: any(12 < body.true_point[0] < 14 for body in patrol.bodies.values()))
        nearest = max(patrol.bodies, key=lambda name: patrol.bodies[name].true_point[0])
        served, last = patrol.services("p1"), patrol.journal.last_observation()
        assert patrol.act("visit", place="p1").ok
        assert patrol.overview()["visits"] == ("p1",)
        patrol.until(lambda: patrol.services("p1") > served, steps=30)
        own = [row[3] for row in patrol.journal.outcomes_after(last) if row[2] == nearest]
        assert own == ["p1"]
        far = patrol.services("p3")
        patrol.until(lambda: patrol.services("p3") > far, steps=120)
        assert (patrol.overview()["visits"], patrol.misses()) == ((), [])


@both_modes
def test_a_visit_asked_for_in_a_pause_outlasts_a_restart_and_comes_first(mode):
    with Attended(star(), robots(1, budget=40), mode=mode) as patrol:
        patrol.until(lambda: patrol.services("e1") and patrol.services("w1"))
        patrol.act("pause")
        patrol.steps(4)
        assert patrol.act("visit", place="e2").message.endswith("once the patrol is resumed.")
        patrol.start_planner()
        patrol.steps(20)
        last = patrol.journal.last_observation()
        patrol.act("resume")
        patrol.until(lambda: patrol.journal.last_observation() > last)
        assert patrol.journal.outcomes_after(last)[0][3] == "e2"


def test_a_visit_between_rounds_starts_no_round():
    with Attended(star(), robots(2, budget=16), on_request=True) as patrol:
        assert patrol.act("start").ok
        patrol.to_the_end_of(1)
        patrol.act("visit", place="e2")
        patrol.until(lambda: patrol.services("e2") == 2)
        patrol.until(lambda: all(s.link.beat.parked for s in patrol.planner.roster))
        patrol.steps(20)
        assert (patrol.planner.rounds.number, patrol.services("w2")) == (1, 1)


@both_modes
def test_a_visit_that_keeps_failing_is_given_up_and_shown_until_the_place_is_served(mode):
    with Attended(star(), robots(2, budget=40), mode=mode) as patrol:
        patrol.until(lambda: patrol.services("e2"))
        patrol.failing = {"e2"}
        patrol.act("visit", place="e2")
        patrol.until(lambda: patrol.state().failed_visits == ("e2",), steps=400)
        assert "asked for, and not served: e2" in patrol.condition("places").message
        assert patrol.alerts() == ["The job fails at e2"]
        patrol.failing = set()
        patrol.until(lambda: not patrol.state().failed_visits)


def test_a_visit_outside_the_hours_waits_for_them():
    fleet = robots(1, budget=40, hours=Hours.of(["08:00-09:00"]), timezone="UTC")
    with Attended(star(), fleet) as patrol:
        patrol.now = Now(patrol.now.steady, 1.8e9 - 60)  # a Friday, 07:59
        assert patrol.act("visit", place="e2").message.endswith("at Fri 08:00.")
        patrol.steps(110)
        assert patrol.bodies["robot1"].true_point == (0, 0)
        patrol.until(lambda: not patrol.state().asked, steps=60)
        assert patrol.services("e2") == 1


@both_modes
@pytest.mark.parametrize("seed", range(4))
def test_any_run_of_actions_leaves_a_fleet_that_takes_turns_at_work(mode, seed):
    rng, site = random.Random(seed), narrowed(ring(), "base-a c-base")
    with Attended(site, robots(3, budget=60), mode=mode) as patrol:
        for _ in range(25):
            verb = rng.choice(("visit", "visit", "close", "close", "open", "pause", "resume"))
            place = {} if verb in ("pause", "resume") else {"place": rng.choice(site.servable)}
            patrol.act(verb, lasting=rng.randint(1, 40) if verb == "close" else None, **place)
            if rng.random() < 0.1:
                patrol.start_planner()
            patrol.steps(rng.randint(0, 12))
        patrol.act("resume")
        before = {place: patrol.services(place) for place in site.servable}
        patrol.until(lambda: all(patrol.services(p) > n + 3 for p, n in before.items()), 1500)
        state = patrol.state()
        assert (state.asked, state.failed_visits, state.closures) == ((), (), {})
        assert (patrol.matters(), patrol.crowd.meetings) == ([], 0)


@pytest.mark.parametrize(
    ("verb", "arguments", "reason"),
    [
        ("visit", {"place": "farr"}, "There is no place 'farr'. Did you mean 'far'?"),
        ("visit", {"place": "base"}, "no job to do there"),
        ("visit", {"place": "far"}, "within its budget"),
        ("close", {"place": "base"}, "shut the robots out of base"),
        ("close", {"from": "a", "to": "c"}, "No corridor joins a and c. a leads to 'base', 'b'."),
        ("open", {"place": "a"}, "Nobody has closed a."),
        ("disable", {"robot": "robot9"}, "There is no robot 'robot9'."),
        ("alert", {}, "Nobody receives alerts."),
    ],
)
def test_a_refusal_says_why_changes_nothing_and_is_kept(verb, arguments, reason):
    with Attended(ring(), robots(1, budget=30)) as patrol:
        patrol.steps(4)
        before = patrol.journal.get("planner")
        answer = patrol.act(verb, **arguments)
        assert not answer.ok and reason in answer.message
        assert patrol.journal.get("planner") == before
        ((action, outcome),) = patrol.journal.execute("SELECT subject, detail FROM incidents")
        assert action.startswith(verb) and outcome == f"Refused. {answer.message}"


@pytest.mark.parametrize(
    ("verb", "arguments", "reason"),
    [
        ("puase", {}, "Did you mean 'pause'?"),
        ("pause", {"robot": "ada"}, "pause takes no argument, and not 'robot'."),
        ("visit", {}, "visit needs a place."),
        ("close", {"to": "b"}, "close needs a place, or from and to."),
        ("close", {"place": "a", "from": "b"}, "either a place, or from and to"),
        ("close", {"place": "a", "for": "-1h"}, "for must be a time"),
        ("close", {"place": "a", "for": float("nan")}, "for must be a time"),
        ("visit", {"place": ["a"]}, "place must be a name."),
        ("visit", {"place": "a\x1b[2J"}, "control characters"),
    ],
)
def test_an_action_that_makes_no_sense_is_explained(verb, arguments, reason):
    with pytest.raises(InputError) as error:
        read_action(verb, arguments)
    assert reason in str(error.value)


def test_an_action_reads_back_from_its_arguments():
    action = read_action("close", {"from": 7, "to": "hall b", "for": 90.5})
    assert action == Action(Verb.CLOSE, place="7", to="hall b", seconds=90.5)
    assert read_action("close", action.arguments()) == action


@both_modes
def test_the_overview_is_strict_json_from_before_the_first_heartbeat_on(mode):
    with Attended(ring(), robots(2, budget=60), mode=mode) as patrol:
        patrol.act("close", place="far")
        tasks = set()
        for _ in range(80):
            seen = json.loads(json.dumps(patrol.overview(), allow_nan=False))
            tasks |= {robot["task"] for robot in seen["robots"]}
            patrol.step()
        assert {"absent", "driving to b"} <= tasks
        assert (seen["level"], seen["matters"]) == ("ok", [])
        assert seen["closures"] == [{"from": "far", "to": None, "seconds_left": None}]
