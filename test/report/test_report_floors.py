"""The report and the pictures of a site with floors."""

from contextlib import closing
from itertools import pairwise

import pytest
from patrols import Rehearsal, robots
from report_cases import report

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.planning.problem import Route
from tocpur_ros.report.drawing import draw_site
from tocpur_ros.resources import example_site
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.reading.faults import InputFault
from tocpur_ros.site.reading.loading import load_site

SITE = load_site(example_site().with_name("two_floors.yaml"))


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    """From round 2 on, the lab's door is jammed. In the end the robot falls silent upstairs."""
    folder = tmp_path_factory.mktemp("floors")
    with Rehearsal(SITE, robots(1, budget=400), folder) as fleet:
        fleet.to_the_end_of(1)
        fleet.inject(Mishap.JAMMED_DOOR, "lab_door")
        fleet.to_the_end_of(2)
        fleet.until(lambda: fleet.supervisor("robot1").beat.place == "landing")
        fleet.inject(Mishap.NO_HEARTBEATS, "robot1")
        fleet.until(lambda: any("robot1" in title for title in fleet.alerts()))
        fleet.steps(10)
    return folder


def metres_on(floor, walk):
    arcs = (arc for arc in pairwise(walk) if SITE.places[arc[0]].floor == floor)
    return sum(SITE.exits[a][b].length for a, b in arcs)


def test_the_wait_for_doors_and_lifts_uses_budget_but_is_not_driven(state, capsys):
    with closing(Journal.read(state)) as journal:
        walks = [route.walk for round_ in (1, 2, 3) for route in journal.driven(round_)]
    (robot,) = report(capsys, state)["robots"]
    driven = sum(metres_on(floor, walk) for floor in SITE.floors for walk in walks)
    assert robot["metres"] == pytest.approx(driven)
    assert 400 * robot["budget_used"] * robot["rounds"] > driven + 50


def test_the_page_shows_a_floor_at_a_time_and_where_each_problem_is(state, show):
    page = show(state)
    shown = page.locator("#routes .floors [aria-pressed=true] b")
    assert shown.inner_text() == "ground"
    assert page.is_visible("#drawn .walk") and not page.is_visible("#drawn-1 .walk")
    page.click("#previous")
    with closing(Journal.read(state)) as journal:
        (route,) = journal.driven(1)
    assert page.locator("#drives .badge").all_inner_texts() == ["ground", "first", "ground"]
    for floor, drawn, width in (("ground", "#drawn", 16), ("first", "#drawn-1", 10)):
        served = page.locator(f"{drawn} .served").all_text_contents()
        assert served == [place for place in route.serves if SITE.places[place].floor == floor]
        length = page.eval_on_selector(
            f"{drawn} .walk", "walk => walk.getTotalLength() / walk.getBBox().width"
        )
        assert length * width == pytest.approx(metres_on(floor, route.walk), rel=0.01)
    assert not page.locator("#routes .failing title").count()

    door = page.locator("#attention article", has_text="lab_door")
    assert (
        page.locator("#attention article", has_text="robot1").locator("a").inner_text() == "first"
    )
    door.get_by_role("link", name="first").click()
    assert shown.inner_text() == "first"
    for section in ("#routes", "#need"):
        assert page.locator(f"{section} .failing title").all_text_contents() == ["door lab_door"]
    assert page.locator("#need .floors button").all_text_contents() == ["ground", "first2 problems"]
    page.locator("#need .storey:not(.away) .disc").first.hover(force=True)
    assert SITE.places[page.inner_text("#readout b")].floor == "first"

    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.emulate_media(media="print")
    assert page.locator("#routes .map:visible").count() == 2


def test_a_picture_has_a_panel_for_each_floor(tmp_path):
    route = Route("ada", ("lobby", "hall", "car_ground", "car_first", "landing"), (), 12)
    faults = [InputFault("no place"), InputFault.at([SITE.places["lab"]], "upstairs")]
    draw_site(SITE, tmp_path / "site.svg", [route], faults)
    _, ground, first = (tmp_path / "site.svg").read_text(encoding="utf-8").split('id="axes_')
    assert (ground + first).count("ada: 0 places") == 1
    for panel, floor, places in ((ground, "ground", 3), (first, "first", 4)):
        drawn = panel.partition('id="legend')[0]
        assert f"two_floors: {floor}" in drawn
        assert drawn.count("fill: #ffffff; stroke: #22303c") == places
        assert ("#d55e00" in drawn) == (floor == "first")  # the fault's colour
