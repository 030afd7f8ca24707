"""The page in real Chromium."""

import json
import re
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import pytest
from inspected_night import EXIT, inspected_night
from patrols import Timed
from report_cases import (
    HOSTILE,
    charging_robots,
    continuous_journal,
    faulty_patrol,
    open_fleet,
    patrol,
    star,
)

from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.bench.report.command import grid_site, make_state
from tocpur_ros.report import page as report_page
from tocpur_ros.resources import example_site
from tocpur_ros.site.reading.loading import load_site


def go_to(page, round_):
    page.fill("#number", str(round_))
    page.press("#number", "Enter")


def test_each_round_shows_what_was_driven(tmp_path, show):
    site = load_site(example_site())
    page = show(patrol(tmp_path, site, 3, robots=3, budget=33.0))
    assert page.locator("#need .disc").count() == len(site.servable)
    assert page.evaluate(
        """async () => {
            const image = new Image();
            image.src = document.querySelector("#floor image").href.baseVal;
            await image.decode();
            return image.width > image.height;
        }"""
    )
    assert page.is_disabled("#next")
    with closing(Journal.read(tmp_path)) as journal:
        for round_ in (3, 2, 1):
            routes = journal.driven(round_)
            assert page.inner_text("#round-title") == f"Round {round_}"
            served = page.locator("#drawn .served").all_text_contents()
            assert served == [place for route in routes for place in route.serves]
            lengths = page.eval_on_selector_all(".walk", "all => all.map(w => w.getTotalLength())")
            scale = lengths[0] / routes[0].length
            assert lengths == pytest.approx([scale * route.length for route in routes], rel=0.02)
            if round_ > 1:
                page.click("#previous")
    assert page.is_disabled("#previous")
    page.press("#slider", "ArrowRight")
    assert page.inner_text("#round-title") == "Round 2"
    page.click("#drives button >> nth=1")
    assert page.locator("#drawn .faded .walk").count() == 2


def test_faults_are_shown_where_and_when_they_happened(tmp_path, show):
    page = show(faulty_patrol(tmp_path))
    assert page.inner_text("#verdict a").startswith("Needs attention: The way between base and")
    for words in ("base and north is blocked", "robot3 is withdrawn", "Out of reach: attic"):
        assert words in page.inner_text("#attention")
    assert page.locator("#need .blocked").count() == 1
    go_to(page, 3)
    assert "The way between base and north is blocked" in page.inner_text("#events")
    assert page.locator("#drawn .blocked").count() == 1
    go_to(page, 2)
    assert page.locator("#events li").all_text_contents() == ["Out of reach: attic"]
    assert page.locator("#drawn .blocked").count() == 0


def test_hostile_names_stay_text(tmp_path, show):
    site = replace(star(HOSTILE, far=["<b>far</b>"]), name="</title><img src=y>")
    page = show(patrol(tmp_path, site, 1, robots=4))
    assert page.title().startswith(site.name)
    assert page.locator("img").count() == 0 and page.locator("script").count() == 3
    assert "<b>far</b>" in page.inner_text("#attention")
    assert sorted(page.locator("#drawn .served").all_text_contents()) == sorted(HOSTILE)
    names = page.locator("#places tbody th").all_text_contents()
    assert sorted(names) == sorted(site.servable)
    for index, name in enumerate(names):
        page.locator("#need .disc").nth(index).hover(force=True)
        assert page.text_content("#readout b") == name


def test_it_fits_a_phone_and_a_sheet_of_paper(tmp_path, show):
    page = show(patrol(tmp_path, star(["W" * 200, "east"], far=["M" * 200]), 2))
    page.set_viewport_size({"width": 320, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.set_viewport_size({"width": 700, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 700
    assert page.is_hidden("#stepper") and page.is_visible("#drives")


def test_an_old_walk_leaves_out_a_place_that_is_gone(tmp_path, show):
    patrol(tmp_path, star(), 1)
    page = show(patrol(tmp_path, star(("north", "east", "south", "annex")), 2))
    go_to(page, 1)
    assert "west" in page.inner_text("#drives")
    assert page.locator("#drawn .served").count() == 3
    assert "no longer has" in page.inner_text("#events")


def test_before_the_first_round_ends(tmp_path, show):
    with open_fleet(tmp_path, star(), 1) as fleet:
        assert show(tmp_path).is_hidden("#stepper")
        while not fleet.planner.rounds.is_open:
            fleet.step()
        page = show(tmp_path)
    assert "No round has ended yet" in page.inner_text("#verdict")
    assert "Not ended" in page.inner_text("#round-facts")


def test_a_thinned_page_keeps_the_ends_and_the_problems(tmp_path, show, monkeypatch):
    monkeypatch.setattr(report_page, "MOST_BYTES", 140_000)
    make_state(tmp_path, grid_site(24), rounds=1000, robots=2, stops=4)
    page = show(tmp_path)
    assert "Only some rounds" in page.inner_text("#routes")
    for round_ in (1, 97, 970, 999):
        go_to(page, round_)
        assert page.inner_text("#round-title") == f"Round {round_}"
    go_to(page, 97)
    go_to(page, 96)
    assert int(page.input_value("#number")) < 96


def test_a_continuous_patrol_shows_periods_by_their_time(show, tmp_path):
    site = star(("north", "east", HOSTILE[0]), **{HOSTILE[0]: {"every": 600.0}})
    services = {"north": range(10, 121, 10), "east": range(30, 121, 30)}
    late = [(10, "late", HOSTILE[0])]
    page = show(continuous_journal(tmp_path, site, services, incidents=late))
    assert page.inner_text("#round-title") == "From Mon 04 Jan 14:00"
    page.click("#previous")
    assert page.locator("#drawn .served").count() == 2
    assert HOSTILE[0] in page.inner_text("#every")
    assert not re.search("round|budget|proven", page.inner_text("body"), re.IGNORECASE)


def test_a_period_that_begins_an_instant_early_has_a_round_title(show, tmp_path):
    with closing(Journal(continuous_journal(tmp_path, star(), {}) / JOURNAL_FILE)) as journal:
        journal.write("UPDATE rounds SET started = started - 0.01")
    assert show(tmp_path).inner_text("#round-title") == "From Mon 04 Jan 14:00"


def test_robots_that_take_turns_to_charge_are_drawn_as_they_drove(show, tmp_path):
    site = load_site(example_site())
    team = charging_robots(site, range=400.0, charge_time=900.0)
    with Timed(site, team, state=tmp_path, mode="continuous", growth_period=300.0) as fleet:
        fleet.run(3000)
        periods = {n: fleet.journal.driven(n) for n in range(1, fleet.journal.rounds_ended() + 1)}
    page = show(tmp_path)
    data = json.loads(page.text_content("#replay"))
    texts, drivers = data["texts"], set()
    for number, _, _, routes, *_ in data["rounds"][: len(periods)]:
        walks = {texts[robot]: [texts[n] for n in walk] for robot, walk, *_ in routes if walk}
        assert walks == {route.robot: list(route.walk) for route in periods[number]}
        assert all(site.has_arc(*arc) for walk in walks.values() for arc in pairwise(walk))
        # A stint is drawn in the period in which it ends.
        assert {texts[robot] for robot, _, serves, *_ in routes if len(serves) > 5} <= walks.keys()
        page.fill("#slider", str(number - 1))
        lengths = page.eval_on_selector_all(".walk", "all => all.map(w => w.getTotalLength())")
        assert sum(length > 0 for length in lengths) == len(walks)
        drivers.add(tuple(sorted(walks)))
    assert len(drivers) > 1


def test_the_metres_are_those_that_the_budget_counted(show, tmp_path):
    with closing(Journal(patrol(tmp_path, star(), 1, robots=1, budget=33.0) / JOURNAL_FILE)) as j:
        j.write("UPDATE drives SET length = 28, used = 24")  # it cut corners
    page = show(tmp_path)
    assert page.locator("#drives td").all_text_contents()[1:] == ["24.0", "73% of 33 m"]
    assert "73% · 24 m" in page.inner_text("#budgets")


def test_on_a_phone_no_name_is_broken(show, tmp_path):
    names = ["conference_room", "loading_dock_2", "reception", "kitchenette"]
    page = show(patrol(tmp_path, star(names, reception={"must_visit": True}), 3))
    page.set_viewport_size({"width": 360, "height": 700})
    broken = page.evaluate(
        """names => {
            const walker = document.createTreeWalker(document.querySelector("main"), 4), found = [];
            for (let node; (node = walker.nextNode()); ) {
                for (const name of names.filter((name) => node.data.includes(name))) {
                    const range = document.createRange(), start = node.data.indexOf(name);
                    range.setStart(node, start);
                    range.setEnd(node, start + name.length);
                    found.push([name, range.getClientRects().length > 1]);
                }
            }
            return found;
        }""",
        [*names, "robot1"],
    )
    assert len(broken) > 12 and [name for name, is_broken in broken if is_broken] == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.eval_on_selector("#places details", "d => d.scrollWidth <= d.clientWidth")


def has_loaded(image):
    image.scroll_into_view_if_needed()
    return image.evaluate("image => image.decode().then(() => image.naturalWidth)") == 40


def test_a_supervisor_finds_each_visit_of_last_night_on_a_phone(show, tmp_path):
    page = show(inspected_night(tmp_path / "state #1"), out=tmp_path / "elsewhere" / "night.html")
    page.set_viewport_size({"width": 320, "height": 700})
    assert "Tue 07 Jan 2025 22:00 to" in page.inner_text("#span")
    assert "Limit -25 to -15: 1 of 3 beyond" in page.inner_text("#readings")
    assert page.locator("#readings .beyond").count() == 2
    assert page.get_attribute("#readings .beads.short", "d").count("M") == 1
    assert page.locator(".visit").count() == 0
    page.click("#missed .place >> text=freezer")
    page.wait_for_selector(".visit")
    warm, dark, cold = page.locator(".visit").all_inner_texts()
    assert "02:00:00 Wed 08 Jan · ada" in warm and "-9, over its limit of -15simulated" in warm
    assert "photo missed: it is dark" in dark and "simulated" not in dark + cold
    assert has_loaded(page.locator(".visit img").last)
    page.click(".visit .photo >> nth=0")
    assert has_loaded(page.locator("#viewer img"))
    page.click("#viewer button")
    page.fill("#find", "onerror")
    page.click(".visited summary")
    assert "has not reached the base yet" in page.inner_text(".visit")
    assert page.inner_text(".visited b") == EXIT and page.locator(".visit :is(a, img)").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert page.locator("#need, #backlog").count() == 0  # no rate was learned


def test_a_page_to_send_on_holds_its_photos_and_tells_of_a_deleted_one(show, tmp_path):
    page = show(inspected_night(tmp_path), "--embed-photos", "--since", "2025-01-06")
    page.click("#photos .place >> text=freezer")
    page.wait_for_selector(".visit")
    assert has_loaded(page.locator(".visit img").first)
    assert "The photo was deleted" in page.locator(".visit").last.inner_text()
