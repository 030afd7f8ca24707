"""A closure is a promise: no robot enters, and everyone can see what it costs."""

import random
from dataclasses import replace

import pytest
from patrols import EVENING, Rehearsal, Timed, both_modes, office, ring, robots, site_of, star

from tocpur_ros import load_fleet, resources
from tocpur_ros.base.operator.closures import Closure
from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.status import activity
from tocpur_ros.base.reach import Reach
from tocpur_ros.mission.records import Now
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.hours import Hours
from tocpur_ros.site.model import Edge, Place


def is_between_a_and_b(body):
    x, y = body.true_point
    return x == pytest.approx(6) and 0.01 < y < 5.99


@both_modes
def test_a_closed_corridor_is_avoided_also_after_a_restart_until_its_time_is_up(mode):
    with Rehearsal(ring(), robots(2, budget=60), mode=mode) as patrol:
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
        assert (patrol.planner.closures.all, patrol.alerts()) == ([], [])
        patrol.until(lambda: any(map(is_between_a_and_b, patrol.bodies.values())))


@both_modes
def test_a_closed_place_and_all_behind_it_are_left_out_and_count_as_neither_late_nor_missed(mode):
    site = star(e2={"must_visit": True, "every": 60.0})
    with Rehearsal(site, robots(1, budget=40), mode=mode) as patrol:
        patrol.until(lambda: 1 < patrol.bodies["robot1"].true_point[0] < 3)
        answer = patrol.act("close", place="e1")
        assert answer.message == "Closed e1 until it is opened. That cuts off e2."
        patrol.until(lambda: patrol.bodies["robot1"].true_point[0] <= 0)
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
    with Rehearsal(site, robots(1, budget=17)) as patrol:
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
    shut = Reach(site, robots(1), None).shut_by(Closure("a", "b").arcs(site))
    assert (("base", "a") in shut.arcs, shut.places) == (True, {"a"})


def test_a_closure_keeps_its_length_when_the_date_is_set():
    with Rehearsal(ring(), robots(1, budget=60)) as patrol:
        patrol.act("close", place="far", lasting="1h")
        patrol.now = Now(patrol.now.steady, patrol.now.date + 1e6)
        patrol.steps(2)
        patrol.start_planner()
        assert [(c["from"], c["seconds_left"]) for c in patrol.overview()["closures"]] == [
            ("far", 3599)
        ]


def test_a_patrol_with_everything_closed_says_so_and_counts_no_rounds():
    with Rehearsal(star(), robots(1, budget=40)) as patrol:
        patrol.to_the_end_of(1)
        assert patrol.act("close", place="e1").ok and patrol.act("close", place="w1").ok
        patrol.steps(300)
        assert patrol.planner.rounds.number <= 2
        assert patrol.condition("patrol").level == "warn"
        assert patrol.alerts() == ["Every place is closed"]


def test_opening_a_way_that_has_failed_has_it_tried_at_once():
    with Rehearsal(star(), robots(1, budget=40)) as patrol:
        patrol.inject(Mishap.OBSTACLE, (6.0, 0.0))
        patrol.until(lambda: any(way.wait > 4 for way in patrol.planner.ledger.state.ways.values()))
        patrol.mend(Mishap.OBSTACLE)
        began = patrol.planner.rounds.number
        assert patrol.act("open", place="e1", to="e2").ok
        patrol.until(lambda: patrol.services("e2"))
        assert patrol.planner.rounds.number <= began + 1


def with_a_junction(site):
    """The ring, with its corridor from a to b in two parts."""
    edges = [e for e in site.edges if (e.source, e.target) != ("a", "b")]
    edges += [Edge("a", "j", 2.0), Edge("j", "b", 4.0)]
    places = {**site.places, "j": Place("j", 6.0, 2.0, serve=False)}
    return replace(site, places=places, edges=tuple(edges))


@both_modes
@pytest.mark.parametrize("inside", [1.5, 4.5])
def test_a_robot_in_a_corridor_that_is_closed_leaves_by_the_nearer_end(mode, inside):
    with Rehearsal(ring(), robots(1, budget=60), mode=mode) as patrol:
        body, patrol.speedup = patrol.bodies["robot1"], 0.5
        patrol.until(lambda: is_between_a_and_b(body) and abs(body.true_point[1] - inside) < 0.2)
        patrol.act("close", place="a", to="b")
        for _ in range(400):
            patrol.step()
            assert not is_between_a_and_b(body) or (body.true_point[1] < 3) == (inside < 3)
        assert not is_between_a_and_b(body) and patrol.levels() == {"ok"}


@both_modes
def test_a_robot_just_past_a_place_that_is_closed_does_not_turn_back_into_it(mode):
    site = site_of({"h": (0, 0), "a": (6, 0), "b": (12, 0), "c": (12, 6)}, "h-a a-b b-c")
    with Rehearsal(site, robots(1, budget=60), mode=mode) as patrol:
        body, patrol.speedup = patrol.bodies["robot1"], 0.5
        patrol.until(lambda: body.true_point[0] > 7)
        patrol.act("close", place="a")
        for _ in range(200):
            patrol.step()
            assert body.true_point[0] > 7
        assert Code.SHUT_IN in {problem.code for problem in patrol.planner.diagnosis.problems}


@both_modes
def test_a_robot_whose_open_way_home_is_blocked_parks_and_a_person_is_told(mode):
    with Rehearsal(ring(), robots(1, budget=60), mode=mode) as patrol:
        body = patrol.bodies["robot1"]
        patrol.until(lambda: body.true_point[0] > 8)
        patrol.act("close", place="a", to="b")
        patrol.inject(Mishap.OBSTACLE, (3.0, 6.0))
        patrol.act("recall")
        for _ in range(600):
            patrol.step()
            assert not is_between_a_and_b(body)
        assert "The way between b and c is blocked" in patrol.alerts()
        assert "cannot get home" in patrol.condition("robot robot1").message


@both_modes
def test_a_robot_that_is_shut_in_parks_ages_nothing_and_comes_home_when_it_is_opened(mode):
    with Rehearsal(star(), robots(1, budget=40), mode=mode) as patrol:
        body = patrol.bodies["robot1"]
        patrol.until(lambda: body.true_point[0] > 6)
        patrol.act("close", place="e1")
        for _ in range(300):
            patrol.step()
            assert body.true_point[0] > 4
        assert patrol.alerts() == ["robot1 is shut in"] and patrol.planner.rounds.number <= 2
        served = patrol.services("w2")
        patrol.act("open", place="e1")
        patrol.until(lambda: patrol.services("w2") > served and patrol.levels() == {"ok"}, 100)


def test_a_closure_holds_when_its_corridor_gains_a_junction_and_loses_it_again(tmp_path):
    with Rehearsal(ring(), robots(1, budget=60), tmp_path) as patrol:
        patrol.act("close", place="a", to="b")
    for site in (with_a_junction(ring()), with_a_junction(ring()), ring()):
        with Rehearsal(site, robots(1, budget=60), tmp_path) as patrol:
            served = patrol.services("far")
            while patrol.services("far") < served + 3:
                patrol.step()
                assert not is_between_a_and_b(patrol.bodies["robot1"])
            assert patrol.levels() == {"ok"}
    with Rehearsal(with_a_junction(ring()), robots(1, budget=60), tmp_path) as patrol:
        assert patrol.act("open", place="b", to="a").ok
        patrol.until(lambda: is_between_a_and_b(patrol.bodies["robot1"]))


def test_a_closure_that_no_longer_fits_the_site_is_a_problem_until_it_is_answered(tmp_path):
    with Rehearsal(ring(), robots(1, budget=60), tmp_path) as patrol:
        patrol.act("close", place="b", to="far")
    edges = (*ring().edges[:-1], Edge("a", "far", 8.5))
    with Rehearsal(replace(ring(), edges=edges), robots(1, budget=60), tmp_path) as patrol:
        patrol.steps(100)
        patrol.restart_all()
        patrol.steps(100)
        assert [problem.code for problem in patrol.problems()] == [Code.CLOSURE_LOST]
        assert [(c["lost"], c["ways"]) for c in patrol.overview()["closures"]] == [(True, [])]
        assert len(patrol.alerts()) == 1
        assert "no longer has" in patrol.act("close", place="far", to="b").message
        assert patrol.act("open", place="far", to="b").ok
        patrol.until(lambda: patrol.levels() == {"ok"}, 2)


@pytest.mark.parametrize("seed", range(8))
def test_a_minutes_closure_costs_no_must_visit(seed):
    site, draw = office(), random.Random(seed)
    with Timed(site, load_fleet(resources.example_fleet(), site)) as patrol:
        patrol.run(draw.randrange(140, 260))
        edge, first = draw.choice(site.edges[:14]), patrol.planner.rounds.number
        assert patrol.act("close", lasting="1min", place=edge.source, to=edge.target).ok
        patrol.until(lambda: patrol.journal.rounds_ended() > first)
        assert all(patrol.journal.served_in(n) >= site.must_visits for n in (first, first + 1))


@both_modes
def test_a_closure_is_in_plain_sight_for_days_with_what_it_cuts_off(mode):
    team = robots(1, budget=40, hours=Hours.of(["19:00-19:10"]), timezone="UTC")
    with Timed(star(e2={"must_visit": True}), team, mode=mode, start=EVENING - 60) as patrol:
        patrol.act("close", place="base", to="e1")
        patrol.run(3 * 86400)
        said = "Closed: the way between base and e1, which cuts off e1, e2"
        assert (patrol.levels(), patrol.alerts()) == ({"ok"}, [])
        assert said in patrol.condition("patrol").message
        assert said in patrol.overview()["headline"]
        assert [p.title for p in patrol.journal.open_problems().values()] == [said]


def test_places_that_a_closure_puts_beyond_the_budget_are_laid_to_it():
    points = {"base": (0, 0), "a": (4, 0), "b": (0, 9), "c": (4, 9)}
    site = site_of(points, "base-a base-b b-c c-a", a={"must_visit": True})
    with Rehearsal(site, robots(1, budget=27)) as patrol:
        patrol.to_the_end_of(1)
        assert patrol.act("close", place="a", to="base").message.endswith("That cuts off a.")
        patrol.to_the_end_of(5)
        assert (patrol.levels(), patrol.overview()["closures"][0]["cuts_off"]) == ({"ok"}, ("a",))
        assert "closed" in patrol.act("visit", place="a").message


@both_modes
def test_a_patrol_that_served_nothing_is_well_again_once_its_only_way_is_opened(mode):
    site = site_of(
        {"base": (0, 0), "hall": (4, 0), "room": (60, 0)},
        "base-hall hall-room",
        hall={"serve": False},
    )
    with Rehearsal(site, robots(1, budget=130), mode=mode) as patrol:
        patrol.inject(Mishap.OBSTACLE, (6.0, 0.0))
        patrol.until(lambda: patrol.condition("patrol").level == "error")
        patrol.mend(Mishap.OBSTACLE)
        patrol.act("open", place="hall", to="room")
        patrol.until(lambda: patrol.bodies["robot1"].true_point[0] > 20)
        assert patrol.condition("patrol").level == "ok" and not patrol.services("room")


def test_of_many_closures_the_headline_names_those_that_cut_off_the_most():
    with Rehearsal(ring(), robots(1, budget=60)) as patrol:
        for place, to in (("far", None), ("a", None), ("a", "b"), ("c", None)):
            assert patrol.act("close", place=place, to=to).ok
        patrol.step()
        words = activity(patrol.planner, patrol.now)
        assert "Closed: c, which cuts off b" in words and words.endswith("2 more are closed")


def test_the_alert_on_a_lost_closure_clears_when_the_site_is_restored(tmp_path):
    with Rehearsal(ring(), robots(1, budget=60), tmp_path) as patrol:
        patrol.act("close", place="b", to="far")
    edited = replace(ring(), edges=(*ring().edges[:-1], Edge("a", "far", 8.5)))
    for site, raised in ((edited, 1), (ring(), 0)):
        with Rehearsal(site, robots(1, budget=60), tmp_path) as patrol:
            patrol.steps(40)
            assert len(patrol.planner.alarm.raised) == raised
