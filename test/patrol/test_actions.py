"""What the operator can ask for: closures and visits in both modes, and the answers given."""

import json
import random
from dataclasses import replace

import pytest
from patrols import Rehearsal, both_modes, narrowed, ring, robots, site_of, star

from tocpur_ros.base.operator.actions import Action, Verb, read_action
from tocpur_ros.errors import InputError
from tocpur_ros.mission.records import Now
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.hours import Hours
from tocpur_ros.site.model import Edge


@both_modes
def test_the_nearest_robot_goes_straight_to_a_place_and_then_back_to_work(mode):
    points = {"base": (0, 0)} | {f"p{n}": (10 * n, 0) for n in (-3, -2, -1, 1, 2, 3)}
    edges = [("base", "p1"), ("p1", "p2"), ("p2", "p3")]
    edges += [(a.replace("p", "p-"), b.replace("p", "p-")) for a, b in edges]
    site = replace(site_of(points, ""), edges=tuple(Edge(a, b, 10.0) for a, b in edges))
    site = replace(site, places={n: replace(p, service_time=4.0) for n, p in site.places.items()})
    with Rehearsal(site, robots(2, budget=75), mode=mode) as patrol:
        patrol.until(lambda: any(12 < body.true_point[0] < 14 for body in patrol.bodies.values()))
        nearest = max(patrol.bodies, key=lambda name: patrol.bodies[name].true_point[0])
        served, last = patrol.services("p1"), patrol.journal.last_observation()
        assert patrol.act("visit", place="p1").ok
        assert patrol.overview()["visits"] == ("p1",)
        patrol.until(lambda: patrol.services("p1") > served, steps=30)
        own = [o.place for o in patrol.journal.observations_after(last) if o.robot == nearest]
        assert own == ["p1"]
        far = patrol.services("p3")
        patrol.until(lambda: patrol.services("p3") > far, steps=120)
        assert (patrol.overview()["visits"], patrol.misses()) == ((), [])


@both_modes
def test_a_visit_asked_for_in_a_pause_outlasts_a_restart_and_comes_first(mode):
    with Rehearsal(star(), robots(1, budget=40), mode=mode) as patrol:
        patrol.until(lambda: patrol.services("e1") and patrol.services("w1"))
        patrol.act("pause")
        patrol.steps(4)
        assert patrol.act("visit", place="e2").message.endswith("once the patrol is resumed.")
        patrol.start_planner()
        patrol.steps(20)
        last = patrol.journal.last_observation()
        patrol.act("resume")
        patrol.until(lambda: patrol.journal.last_observation() > last)
        assert patrol.journal.observations_after(last)[0].place == "e2"


def test_a_visit_between_rounds_starts_no_round():
    with Rehearsal(star(), robots(2, budget=16), on_request=True) as patrol:
        assert patrol.act("start").ok
        patrol.to_the_end_of(1)
        patrol.act("visit", place="e2")
        patrol.until(lambda: patrol.services("e2") == 2)
        patrol.until(lambda: all(s.link.beat.parked for s in patrol.planner.roster))
        patrol.steps(20)
        assert (patrol.planner.rounds.number, patrol.services("w2")) == (1, 1)


@both_modes
def test_a_visit_that_keeps_failing_is_given_up_and_shown_until_the_place_is_served(mode):
    with Rehearsal(star(), robots(2, budget=40), mode=mode) as patrol:
        patrol.until(lambda: patrol.services("e2"))
        patrol.inject(Mishap.FAILING_JOB, "e2")
        patrol.act("visit", place="e2")
        patrol.until(lambda: patrol.planner.visits.places(failed=True) == ("e2",), steps=400)
        assert "Asked for, and not served: e2" in patrol.condition("places").message
        assert patrol.alerts() == ["The job fails at e2"]
        patrol.mend(Mishap.FAILING_JOB)
        patrol.until(lambda: not patrol.planner.visits.places(failed=True))


def test_a_visit_outside_the_hours_waits_for_them():
    fleet = robots(1, budget=40, hours=Hours.of(["08:00-09:00"]), timezone="UTC")
    with Rehearsal(star(), fleet) as patrol:
        patrol.now = Now(patrol.now.steady, 1.8e9 - 60)  # a Friday, 07:59
        assert patrol.act("visit", place="e2").message.endswith("at Fri 08:00.")
        patrol.steps(110)
        assert patrol.bodies["robot1"].true_point == (0, 0)
        patrol.until(lambda: not patrol.overview()["visits"], steps=60)
        assert patrol.services("e2") == 1


@both_modes
@pytest.mark.parametrize("seed", range(4))
def test_any_run_of_actions_leaves_a_fleet_that_takes_turns_at_work(mode, seed):
    rng, site = random.Random(seed), narrowed(ring(), "base-a c-base")
    with Rehearsal(site, robots(3, budget=60), mode=mode) as patrol:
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
        assert (patrol.planner.visits.state.asked, patrol.planner.closures.all) == ({}, [])
        assert (patrol.problems(), patrol.crowd.meetings) == ([], 0)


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
    with Rehearsal(ring(), robots(1, budget=30)) as patrol:
        patrol.steps(4)
        before = patrol.journal.execute("SELECT * FROM meta WHERE key != 'notices'")
        answer = patrol.act(verb, **arguments)
        assert not answer.ok and reason in answer.message
        assert patrol.journal.execute("SELECT * FROM meta WHERE key != 'notices'") == before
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
    with Rehearsal(ring(), robots(2, budget=60), mode=mode) as patrol:
        patrol.act("close", place="far")
        tasks = set()
        for _ in range(80):
            seen = json.loads(json.dumps(patrol.overview(), allow_nan=False))
            tasks |= {robot["task"] for robot in seen["robots"]}
            patrol.step()
        assert {"absent", "driving to b"} <= tasks
        assert (seen["level"], seen["matters"]) == ("ok", [])
        closure = {"from": "far", "to": None, "seconds_left": None, "cuts_off": [], "ways": []}
        assert seen["closures"] == [closure | {"lost": False}]
