"""The page in real Chromium."""

import re
import shutil
from contextlib import closing
from dataclasses import replace

import pytest
from report_cases import HOSTILE, continuous_journal, faulty_patrol, open_fleet, patrol, star

from tocpur_ros.bench.report import grid_site, make_state
from tocpur_ros.main import main
from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.report import page as report_page
from tocpur_ros.resources import example_site
from tocpur_ros.site.loading import load_site

NAMES = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if program is None:
        pytest.skip(f"needs Chromium: none of {', '.join(NAMES)} is on the PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the playwright package")
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic"]
        with closing(driver.chromium.launch(executable_path=program, args=flags)) as launched:
            yield launched


@pytest.fixture
def show(browser):
    """Opens a folder's report, and fails on any error, dialog or request of the page's."""
    with closing(browser.new_context(offline=True)) as context:
        page, trouble, opened = context.new_page(), [], []
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url in opened or trouble.append(sent.url))

        def open_report(folder):
            assert main(["report", str(folder)]) == 0
            opened.append((folder / "report.html").as_uri())
            page.goto(opened[-1])
            return page

        yield open_report
        assert trouble == []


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
    assert page.inner_text("#verdict a").startswith("Needs attention: robots that dropped out")
    for words in ("base ↔ north", "robot3", "attic"):
        assert words in page.inner_text("#attention")
    assert page.locator("#need .blocked").count() == 1
    go_to(page, 3)
    assert re.search("Blocked: .base. ↔ .north.", page.inner_text("#events"))
    assert page.locator("#drawn .blocked").count() == 1
    go_to(page, 2)
    assert page.locator("#events li, #drawn .blocked").count() == 0


def test_hostile_names_stay_text(tmp_path, show):
    site = replace(star(HOSTILE, far=["<b>far</b>"]), name="</title><img src=y>")
    page = show(patrol(tmp_path, site, 1, robots=4))
    assert page.title().startswith(site.name)
    assert page.locator("img").count() == 0 and page.locator("script").count() == 2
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


def test_a_thinned_page_keeps_the_ends_and_the_incidents(tmp_path, show, monkeypatch):
    monkeypatch.setattr(report_page, "MOST_BYTES", 90_000)
    make_state(tmp_path, grid_site(24), rounds=1000, robots=2, stops=4)
    page = show(tmp_path)
    assert "Only some rounds" in page.inner_text("#routes")
    for round_ in (1, 97, 970, 999):
        go_to(page, round_)
        assert page.inner_text("#round-title") == f"Round {round_}"
    go_to(page, 97)
    go_to(page, 96)
    assert int(page.input_value("#number")) < 96


def test_a_continuous_patrol_shows_loops_by_their_time(show, tmp_path):
    site = star(("north", "east", HOSTILE[0]), **{HOSTILE[0]: {"every": 600.0}})
    services = {"north": range(10, 121, 10), "east": range(30, 121, 30)}
    late = [(10, "late", HOSTILE[0])]
    page = show(continuous_journal(tmp_path, site, services, incidents=late))
    assert page.inner_text("#round-title") == "From Mon 04 Jan 14:00"
    page.click("#previous")
    assert page.locator("#drawn .served").count() == 2
    assert HOSTILE[0] in page.inner_text("#every")
    assert not re.search("round|budget|proven", page.inner_text("body"), re.IGNORECASE)
