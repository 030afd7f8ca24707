"""An edit of the site keeps the record, and the simulated building."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from patrols import Timed, robots
from report_cases import (
    attention_in,
    faulty_patrol,
    findings,
    patrol,
    report,
    star,
    unpack_format_2,
)

from tocpur_ros.main import main
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.site.reading.site_file import write_site

FOUR = ("north", "east", "south", "west")
RECORD = ("services", "longest_wait", "must_visits_missed", "last_must_visit_missed")


def renamed(site, **names):
    """`was` holds only the last name."""
    places = [
        replace(place, name=names[old], was=(old,)) if old in names else place
        for old, place in site.places.items()
    ]
    edges = tuple(replace(edge, target=names.get(edge.target, edge.target)) for edge in site.edges)
    return replace(site, places={place.name: place for place in places}, edges=edges)


def records(document):
    return {place["name"]: [place[key] for key in RECORD] for place in document["places"]}


def test_a_renaming_keeps_all_misses_and_waits(tmp_path, capsys):
    before = report(capsys, faulty_patrol(tmp_path))
    site = star(far=["attic"], north={"must_visit": True, "max_gap": 2})
    patrol(tmp_path, renamed(site, north="hall", east="shop"), 8, robots=3)
    after, names = report(capsys, tmp_path), {"north": "hall", "east": "shop"}
    assert after["must_visits"] == before["must_visits"] == {"first_round": 1, "due": 8, "met": 2}
    assert records(after) == {names.get(name, name): r for name, r in records(before).items()}
    assert findings(after).keys() >= {
        tuple(names.get(name, name) for name in key) for key in findings(before)
    }
    attention = attention_in(tmp_path)
    (blocked,) = (m for m in attention.now + attention.earlier if "blocked" in m.title)
    assert blocked.title == "The way between base and hall is blocked"
    assert any(effect.startswith("Must-visits left out: hall") for effect in blocked.effects)


def test_a_must_visit_counts_for_just_the_rounds_in_which_it_was_one(tmp_path, capsys):
    must = {"must_visit": True}
    patrol(tmp_path, star(far=["attic"], north=must), 2)
    patrol(tmp_path, star(far=["attic"], north=must, attic=must), 5)
    patrol(tmp_path, star(far=["attic"], north=must), 6)
    document = report(capsys, tmp_path)
    assert document["must_visits"] == {"first_round": 1, "due": 6 + 3, "met": 6}
    assert records(document)["attic"] == [0, 7, 3, 5]
    patrol(tmp_path, star(("east", "south", "west")), 7)
    assert report(capsys, tmp_path)["must_visits"] == document["must_visits"]


def test_a_place_waits_only_while_the_site_has_it(tmp_path, capsys):
    for rounds, far in ((3, []), (5, ["attic"]), (9, []), (10, ["attic"])):
        patrol(tmp_path, star(far=far), rounds)
    assert records(report(capsys, tmp_path))["attic"] == [0, 2 + 1 + 1, 0, None]


def test_waits_in_minutes_count_from_when_the_place_or_its_every_came(tmp_path, capsys):
    def run(site, start):
        settings = {"mode": "continuous", "growth_period": 300.0}
        with Timed(site, robots(1), state=tmp_path, start=1.8e9 + start, **settings) as fleet:
            fleet.act("close", place="east")
            fleet.run(600)
        places = report(capsys, tmp_path)["idleness"]["places"]
        return {place["name"]: place for place in places}

    run(star(FOUR[:3]), 0)
    places = run(star(FOUR, north={"every": 20.0}, east={"every": 60.0}), 3600)
    assert places["east"]["longest_wait_minutes"] == pytest.approx(70, abs=0.5)
    assert places["west"]["longest_wait_minutes"] < 2
    assert places["north"]["longest_wait_minutes"] > 50  # most of it before it had an `every`
    assert 0 < places["north"]["every_missed"] <= 600 / 20


def test_an_older_journal_dates_places_and_must_visits_by_its_edits(tmp_path, capsys):
    path = unpack_format_2(tmp_path, "rounds") / "journal.sqlite"
    before = records(report(capsys, tmp_path))
    with closing(sqlite3.connect(path)) as journal, journal:
        journal.execute("UPDATE routes SET site_digest = 'another' WHERE round <= 10")
        journal.execute("DELETE FROM observations WHERE place = 'e1' AND round <= 10")
    document = report(capsys, tmp_path)
    assert document["must_visits"] == {"first_round": 11, "due": 17, "met": 17}
    assert records(document) == before | {"e1": [18, 1, 0, None]}


@pytest.mark.parametrize("growth", ["paper", "bursty"])
def test_a_renamed_place_grows_as_it_did(growth):
    names = {"north": "zenith", "east": "west", "west": "east"}
    before, after = (make_growth(growth, site, 1) for site in (star(), renamed(star(), **names)))
    for round_ in range(1, 6):
        amounts = before.amounts(round_).items()
        assert after.amounts(round_) == {names.get(name, name): a for name, a in amounts}


@pytest.mark.parametrize("growth", ["paper", "table.csv"])
def test_a_simulation_goes_on_in_the_same_building(tmp_path, capsys, monkeypatch, growth):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table.csv").write_text("north,east,south,west\n" + "1,2,3,4\n" * 9)
    twice = renamed(renamed(star(), north="hall"), hall="lobby")
    without_was = star(("lobby", *FOUR[1:]))
    truths = []
    for rounds, site in enumerate((star(), renamed(star(), north="hall"), twice, without_was), 1):
        write_site(site, tmp_path / "site.yaml", force=True)
        fleet = ["--robots", "2", "--budget", "21", "--solver", "greedy", "--growth", growth]
        assert (
            main(["simulate", "site.yaml", *fleet, "--state", "run", "--rounds", f"{rounds}"]) == 0
        )
        assert "another seed" not in capsys.readouterr().err
        main(["report", "run", "--json"])
        truths.append([p["true_rate"] for p in json.loads(capsys.readouterr().out)["places"]])
    assert truths == [truths[0]] * 4
