"""Real Chromium against `tocpur demo --console`, on real nodes. One demo serves all the tests."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from console_cases import PATIENCE, ask, wait_until

from tocpur_ros.base.store.journal import Journal

# A ring, so that every place stays in reach when one corridor is closed.
SITE = """
name: ring
places:
  depot: {x: 0, y: 0}
  east: {x: 4, y: 0}
  corner: {x: 4, y: 4}
  north: {x: 0, y: 4}
edges: [[depot, east], [east, corner], [corner, north], [north, depot]]
"""


class Demo:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder
        self.link, self.token = wait_until(self.links)[0]
        self.port = urlsplit(self.link).port

    def links(self):
        assert self.process.poll() is None, self.output()
        return re.findall(r"(http://\S+token=(\S+))\n", self.output())

    def output(self):
        return (self.folder / "log").read_text()

    def state(self):
        return json.loads(ask(self, "/api/state")[2])

    def journal(self, query, *values):
        with closing(Journal.read(self.folder / "run")) as journal:
            return journal.execute(query, *values)

    def services(self, place):
        query = "SELECT count(*) FROM observations WHERE served AND place = ?"
        return self.journal(query, place)[0][0]

    def children(self):
        pid = self.process.pid
        return [int(n) for n in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]

    def kill(self, word):
        words = {n: Path(f"/proc/{n}/cmdline").read_text().split("\0") for n in self.children()}
        os.kill(next(pid for pid in words if word in words[pid]), signal.SIGKILL)


@pytest.fixture(scope="module")
def demo(tmp_path_factory, browser):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    folder = tmp_path_factory.mktemp("demo")
    (folder / "site.yaml").write_text(SITE)
    command = [sys.executable, "-m", "tocpur_ros", "demo", folder / "site.yaml", "--console"]
    command += ["--robots", "2", "--budget", "25", "--speedup", "30", "--solver", "greedy"]
    environment = {name: text for name, text in os.environ.items() if name != "TOCPUR_TOKEN"}
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            [*command, "--state", folder / "run"], stdout=log, stderr=log, env=environment
        ) as process,
    ):
        try:
            yield (running := Demo(process, folder))
            children = running.children()
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 130 and "Traceback" not in running.output()
            assert not any(Path(f"/proc/{pid}").exists() for pid in children)
        finally:
            process.kill()


@pytest.fixture
def page(demo, open_console, expect):
    page = open_console(demo.link)
    expect(page.locator("h1")).to_have_text("ring")
    expect(page.locator("#verdict")).to_contain_text("All is well")
    return page


def press(page, name, within="body"):
    page.locator(within).get_by_role("button", name=name, exact=True).click()


def test_a_paused_fleet_stands_and_then_visits_the_place_asked_for(demo, page, expect):
    wait_until(lambda: any(robot["route"] for robot in demo.state()["robots"]))
    press(page, "Pause")
    expect(page.locator("#verdict")).to_contain_text("The patrol is paused")
    wait_until(lambda: not any("driving" in robot["task"] for robot in demo.state()["robots"]))

    page.get_by_label("Find a place").fill("corner")
    page.get_by_label("Find a place").press("Enter")
    press(page, "Visit now")
    expect(page.locator("#answer")).to_contain_text("A robot goes to corner")
    expect(page.locator("#orders")).to_contain_text("corner")
    before = demo.services("corner")
    press(page, "Resume")
    expect(page.locator("#orders")).not_to_contain_text("Waits for its visit")
    assert demo.services("corner") > before


def test_a_fleet_on_its_way_home_is_paused_and_a_visit_is_cancelled(demo, page, expect):
    press(page, "Send home")
    expect(page.locator("#verdict")).to_contain_text("The robots were sent home")
    press(page, "Pause")
    expect(page.locator("#verdict")).to_contain_text("The patrol is paused")
    assert ask(demo, "/api/visit", {"place": "north"})[0] == 200
    press(page, "Cancel the visit to north")
    expect(page.locator("#orders")).not_to_contain_text("Waits for its visit")
    assert ask(demo, "/api/cancel", {"place": "north"})[0] == 409
    press(page, "Resume")
    expect(page.locator("#verdict")).to_contain_text("All is well")


def test_routes_avoid_a_corridor_that_is_closed_on_the_map(demo, page, expect):
    def has_picked_the_corridor():  # a click may hit a passing robot instead
        x, y = page.evaluate("map.view.toScreen([2, 0])")
        page.locator("canvas").click(position={"x": x, "y": y})
        return "A corridor" in page.text_content("#detail")

    wait_until(has_picked_the_corridor)
    page.get_by_label("For how long").select_option(label="until reopened")
    press(page, "Close")
    expect(page.locator("#orders")).to_contain_text("Closed until reopened")

    first, driven = demo.state()["round"] + 1, set()

    def has_watched_a_round():
        shown = page.evaluate("page.state")
        for robot in shown["robots"] if shown["round"] >= first else ():
            driven.update(map(frozenset, pairwise([robot["place"], *robot["route"]])))
        return shown["round"] > first and {"corner", "east"} in driven

    wait_until(has_watched_a_round)
    assert {"depot", "east"} not in driven
    page.keyboard.press("Shift")  # or a click so soon might count as half of a double click
    press(page, "Reopen", within="#detail")
    expect(page.locator("#orders")).not_to_contain_text("Closed")


def test_the_report_is_one_click_away(demo, page, expect):
    wait_until(lambda: demo.state()["round"] > 1)  # rates are drawn once they are measured
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Report").click()
    expect(opened.value.locator("#need .disc")).to_have_count(3)


def test_a_killed_robots_warning_comes_and_goes(demo, page, expect):
    demo.kill("__ns:=/robot2")
    expect(page.locator("#matters")).to_contain_text("robot2")
    expect(page.locator("#verdict")).not_to_contain_text("All is well")
    expect(page.locator("#verdict")).to_contain_text("All is well")
    expect(page.locator("#matters")).to_be_hidden()


def test_the_consoles_death_does_not_touch_the_patrol(demo, page, expect):
    demo.kill("console")
    expect(page.locator("#verdict")).to_contain_text("No connection")
    before = demo.services("north")
    wait_until(lambda: demo.services("north") > before)
    expect(page.locator("#verdict")).to_contain_text("All is well")
