"""The report tells of the problems that status and the console show, and of no others."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from patrols import Rehearsal, Timed, robots, star
from report_cases import (
    attention_in,
    charging_robots,
    continuous_journal,
    findings,
    report,
    unpack_format_2,
)
from report_cases import star as spokes

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.problem import problem
from tocpur_ros.main import main
from tocpur_ros.site.hours import parse_hours


def assert_one_account(fleet, folder):
    """Returns the titles of the problems."""
    now, matters = attention_in(folder).now, fleet.overview()["matters"]
    assert {m.title: m.advice for m in now} == {m["title"]: m["advice"] for m in matters}
    for matter in matters:
        (own,) = (m for m in now if m.title == matter["title"])
        lasting = (line for line in own.effects if not re.search(r"(from|on) \w+ \d\d ", line))
        assert {line.split(", since ")[0] for line in lasting} == {*matter["effects"]}
    lines = [line.message for line in fleet.conditions() if line.level != "ok"]
    assert bool(now) == bool(lines)
    assert all(matter.title in " ".join(lines) for matter in now)
    return {matter.title for matter in now}


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_at_every_moment_it_shows_what_the_console_and_status_show(tmp_path, mode):
    site = star(e2={"must_visit": True, "every": 60.0}, w1={"alert_above": 1e-9})
    with Rehearsal(site, robots(2, budget=40), tmp_path, mode=mode, growth_period=60.0) as fleet:

        def block(*obstacles):
            for body in fleet.bodies.values():
                body.obstacles = list(obstacles)

        seen = set()
        for event in (
            lambda: None,
            lambda: block((6.0, 0.0)),
            lambda: fleet.act("disable", robot="robot2"),
            lambda: fleet.act("close", place="w2"),
            block,
            lambda: fleet.act("enable", robot="robot2"),
            lambda: fleet.act("pause"),
        ):
            event()
            for _ in range(12):
                fleet.steps(15)
                seen |= assert_one_account(fleet, tmp_path)
    expected = {
        "The way between e1 and e2 is blocked",
        "robot2 is withdrawn",
        "The patrol is paused",
    }
    assert expected < seen


def test_a_reading_over_its_limit_needs_attention(tmp_path, capsys):
    with Rehearsal(star(e1={"alert_above": 1e-9}), robots(1, budget=40), tmp_path) as fleet:
        fleet.to_the_end_of(2)
        (matter,) = fleet.overview()["matters"]
    assert findings(report(capsys, tmp_path)) == {("reading", "e1"): True}
    main(["report", str(tmp_path)])
    assert f"Needs attention: {matter['title']}." in capsys.readouterr().out


def test_a_robot_that_is_charging_has_not_dropped_out(tmp_path, capsys):
    first, second = charging_robots(star(), range=100.0, charge_time=1800.0)
    team = (first, replace(second, battery=replace(second.battery, range=5000.0)))
    with Timed(star(), team, state=tmp_path) as fleet:
        rounds_sat_out = 0
        for _ in range(10):
            fleet.run(60)
            document = report(capsys, tmp_path)
            assert [key for key in findings(document) if key[0] != "never_served"] == []
            rounds_sat_out += any(r["last_round"] < document["rounds"] for r in document["robots"])
    assert rounds_sat_out


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_a_closure_is_in_plain_sight_and_raises_no_alarm(tmp_path, capsys, mode):
    site = star(e2={"must_visit": True})
    with Rehearsal(site, robots(1, budget=40), tmp_path, mode=mode, growth_period=30.0) as fleet:
        fleet.act("close", **{"from": "e1", "to": "e2"})
        fleet.to_the_end_of(4)
        document, words = report(capsys, tmp_path), "Closed: the way between e1 and e2, which cuts"
        assert (document["attention"], document["must_visits"]["due"]) == ([], 0)
        assert findings(document, "notices") == {("closed", "e1", "e2"): True}
        main(["report", str(tmp_path)])
        _, verdict, notice, *_ = capsys.readouterr().out.splitlines()
        assert verdict == "Nothing needs attention." and notice.startswith(f"{words} off e2, since")
        assert words in (tmp_path / "report.html").read_text().split("<section")[0]
        fleet.act("open", **{"from": "e1", "to": "e2"})
        fleet.to_the_end_of(6)
    attention = attention_in(tmp_path)
    assert (attention.notices, attention.verdict) == ([], "Nothing needs attention.")
    assert attention.earlier[0].title.startswith(words)


def test_a_must_visit_with_hours_is_not_missed_outside_them(tmp_path, capsys):
    hours = parse_hours("09:10-10:20")
    team = robots(1, timezone="UTC")
    site, start = star(e2={"must_visit": True, "hours": hours}), 1799049600.0  # at 08:00
    settings = {"mode": "continuous", "growth_period": 1200.0}
    with Timed(site, team, state=tmp_path, start=start, **settings) as fleet:
        fleet.run(3 * 3600)
    document = report(capsys, tmp_path)
    assert document["attention"] == []
    assert document["must_visits"]["met"] == document["must_visits"]["due"] > 0


def test_effects_stand_under_their_cause_with_their_times(tmp_path, capsys):
    silent = problem(Code.SILENT, robots=("robot1",))
    late = problem(Code.LATE, places=("north",), tag="late after").because_of(silent)
    problems = [(5, 8, silent), (20, 50, silent), (30, 55, late)]
    continuous_journal(tmp_path, spokes(["north"]), {"north": [1, 55]}, problems=problems)
    (matter,) = attention_in(tmp_path).earlier
    assert matter == (
        "robot1 has fallen silent",
        "2 times, last from Mon 04 Jan 13:20 to 13:50",
        "",
        ("Not served in time: north, from Mon 04 Jan 13:30 to 13:55",),
        (),
        1,
    )
    _, effect = report(capsys, tmp_path)["attention"]
    assert (effect["kind"], effect["ongoing"], effect["cause"]) == ("late", False, silent.title)
    assert (effect["since"][11:], effect["until"][11:]) == ("13:30:00+01:00", "13:55:00+01:00")


def test_a_problem_that_spreads_is_one_problem_from_its_start(tmp_path, capsys):
    one, both = (problem(Code.LATE, places=places) for places in (("north",), ("east", "north")))
    services = {"north": [1], "east": [2]}
    problems = [(10, 40, one), (40, None, both)]
    continuous_journal(tmp_path, spokes(list(services)), services, problems=problems)
    attention = attention_in(tmp_path)
    assert [matter[:2] for matter in attention.now] == [(both.title, "since Mon 04 Jan 13:10")]
    assert attention.earlier == []
    found = {f["names"][0]: f["detail"] for f in report(capsys, tmp_path)["attention"]}
    assert found == {
        "north": "Not served in time: north, since Mon 04 Jan 13:10",
        "east": "Not served in time: east, since Mon 04 Jan 13:40",
    }


def test_every_code_is_told(tmp_path, capsys):
    names = {"robots": ("robot1",), "places": ("north",), "subject": ("base", "north")}
    problems = [(n, n + 1, problem(code, **names)) for n, code in enumerate(Code)]
    continuous_journal(tmp_path, spokes(["north"]), {"north": [1]}, problems=problems)
    assert {m.title for m in attention_in(tmp_path).earlier} == {p.title for *_, p in problems}
    kinds = {finding["kind"] for finding in report(capsys, tmp_path)["attention"]}
    manual = (Path(__file__).parents[2] / "docs" / "report.md").read_text()
    assert [kind for kind in kinds if f"`{kind}`" not in manual] == []


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_a_folder_of_the_last_release_tells_what_was_wrong(tmp_path, capsys, mode):
    unpack_format_2(tmp_path, mode)
    document = report(capsys, tmp_path)
    assert {key for key, ongoing in findings(document).items() if ongoing} >= {
        ("reading", "e1"),
        ("dropped_out", "robot3"),
        ("blocked", "w1", "w2"),
        ("service_failed", "w1"),
        ("out_of_reach", "w2"),
    }
    assert findings(document, "notices") == {("closed", "s1"): True, ("closed", "n1", "n2"): True}
    assert document["must_visits"]["due"] >= document["rounds"] > 10
    assert document["idleness"]["late"] == ["w2"]
