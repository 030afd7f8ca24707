"""The report and the picture of an outdoor site, with loads and overflow."""

from dataclasses import replace

import pytest
from patrols import Rehearsal, robots
from report_cases import patrol, report, star

from tocpur_ros.main import main
from tocpur_ros.report.drawing import draw_site
from tocpur_ros.report.floor import MOST_EDGE_POINTS, Floor
from tocpur_ros.site.model import Datum

CREDIT = "© <b>OpenStreetMap</b> contributors"
RATES = {"north": 20.0, "east": 8.0, "south": 2.0}
KEYS = {"north": {"holds": 15.0}, "south": {"holds": 15.0}, "west": {"dump": True}}
CAMPUS = replace(star(**KEYS), datum=Datum(48.0, -123.0), credit=CREDIT)


class Steady:
    rounds, rates = None, RATES

    def amounts(self, round):
        return RATES


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loads")
    with Rehearsal(CAMPUS, robots(1, budget=200, capacity=25.0), folder, Steady()) as fleet:
        fleet.to_the_end_of(4)
        return folder, fleet.journal.observations_after(0), fleet.executors["robot1"].load


def test_loads_and_overflow_are_counted(run, capsys):
    folder, seen, aboard = run
    loads = report(capsys, folder)["loads"]
    (robot,) = loads["robots"]
    assert robot["collected"] == pytest.approx(sum(one.amount for one in seen))
    assert robot["unloaded"] == pytest.approx(robot["collected"] - aboard)
    assert robot["unloadings"] >= robot["unloaded"] / 25
    assert robot["partial_services"] == sum(one.is_partial for one in seen) > 0
    north = [one.amount for one in seen if one.place == "north"]
    over = sum(amount > 15 for amount in north)
    worst = loads["places"][0]
    assert (worst["name"], worst["overflowing"], worst["most"]) == ("north", over, max(north))
    assert loads["overflowing"] == over > 0
    assert loads["readings"] == sum(one.place != "east" for one in seen)
    assert main(["report", str(folder)]) == 0
    assert f"{over} of {len(north)}" in capsys.readouterr().out


def test_a_site_without_loads_hears_nothing_of_them(tmp_path, capsys):
    assert "loads" not in report(capsys, patrol(tmp_path, star(), 1))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not any(words in page for words in ("Loads", "Overflow", "overflowing"))


def test_the_page_has_a_true_scale_the_credit_and_the_dump(run, show):
    page = show(run[0])
    assert page.inner_text("#routes .credit") == CREDIT
    assert page.text_content(".wide .scale") == "2 m"
    bar, paths = (
        page.eval_on_selector(name, "shape => shape.getBBox().width")
        for name in (".scale-bar", ".paths")
    )
    assert bar / paths == pytest.approx(2 / 10, rel=0.01)
    assert page.locator("#marks .dump").count() == 1
    assert "; unloaded " in page.inner_text("#drives")
    assert "robot1" in page.inner_text("#loads") and "north" in page.inner_text("#overflow")
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_towns_paths_are_all_drawn_with_fewer_bends():
    bends = tuple((5 * n / 20_000, 0.0) for n in range(20_000))
    town = replace(CAMPUS, edges=tuple(replace(edge, path=bends) for edge in CAMPUS.edges))
    floor = Floor(town, None)
    assert (floor.edges.count("M"), floor.notes) == (4, [])
    assert 400 < floor.edges.count(",") <= MOST_EDGE_POINTS


def test_the_picture_has_a_scale_the_credit_and_the_dump(tmp_path):
    draw_site(CAMPUS, tmp_path / "site.svg")
    drawing = (tmp_path / "site.svg").read_text(encoding="utf-8")
    assert all(words in drawing for words in ("OpenStreetMap", "<!-- 2 m -->", "<!-- dump -->"))
