"""A TurtleBot3 photographs a red target and a green one, and each shows under its place."""

import csv
import io
import re
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from PIL import Image

pytest.importorskip("nav2_msgs", reason="needs Nav2")

from console.conftest import browser, expect, open_console  # noqa: F401

from launching.floor_plans import put_a_box, write_map
from launching.witness import Witness, fleet_launch
from tocpur_ros import load_fleet, load_site
from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal

pytestmark = pytest.mark.stack

SITE = """\
map: map.yaml
depot: base
places:
  base: {x: 3.5, y: 1.2}
  alarm: {x: 2.0, y: 2.4, yaw: 3.14, jobs: [photo, range], must_visit: true}
  exit: {x: 5.0, y: 2.4, yaw: 0, jobs: [photo, range], must_visit: true}
edges: [[base, alarm], [base, exit], [alarm, exit]]
"""
FLEET = """\
robots:
  ada:
    budget: 30
    speed: 0.4
    jobs:
      photo: {camera: camera/image_raw}
      range: {topic: scan, field: "ranges[0]"}
"""
TARGETS = {"alarm": (0.5, "1 0 0"), "exit": (6.5, "0 1 0")}
COLOURS = {"alarm": "red", "exit": "green"}
SECONDS = 600


def colour_of(file):
    """The colours that each fill over a twentieth of the photo."""
    pixels = np.asarray(Image.open(file).convert("RGB"), int)
    lead = 2 * pixels - pixels.sum(axis=2, keepdims=True)
    shares = dict(zip(("red", "green", "blue"), (lead > 60).mean(axis=(0, 1)), strict=True))
    return " ".join(colour for colour, share in shares.items() if share > 0.05)


def tocpur(*words):
    subprocess.run([sys.executable, "-m", "tocpur_ros", *words], check=True)


def test_each_target_shows_under_its_place(needs, display, launch, graph, tmp_path, request):
    needs("nav2_minimal_tb3_sim", "ros_gz_bridge")
    write_map(tmp_path, (0.5, 0.5, 6.5, 3.5))
    (tmp_path / "site.yaml").write_text(SITE)
    (tmp_path / "fleet.yaml").write_text(FLEET)
    (tmp_path / "params.yaml").write_text("/tocpur/planner: {ros__parameters: {on_request: true}}")
    site, state = load_site(tmp_path / "site.yaml"), tmp_path / "state"
    witness = Witness(graph, load_fleet(tmp_path / "fleet.yaml", site), site=site)
    files = {"site": "site.yaml", "fleet": "fleet.yaml", "params_file": "params.yaml"}
    gazebo = {"sim": "gazebo", "headless": True, "render_engine": "ogre"}
    patrol = launch(fleet_launch(state=state, console=True, solver="greedy", **files, **gazebo))
    graph.until(lambda: patrol.must_run() and witness.state("ada") == "idle", SECONDS)
    for place, (x, paint) in TARGETS.items():
        put_a_box(x, 2.4, 1.4, place, paint)
    tocpur("control", "start")
    graph.until(lambda: patrol.must_run() and len(witness.observations) == 2, SECONDS)
    assert not witness.misses()

    with closing(Journal(state / JOURNAL_FILE)) as journal:
        graph.until(lambda: patrol.must_run() and journal.rounds_ended(), SECONDS)
        visits = journal.observations_after(0)
        graph.until(lambda: all(journal.file(visit.photo).path for visit in visits), SECONDS)
        assert {v.place: colour_of(state / journal.file(v.photo).path) for v in visits} == COLOURS
    assert not any(reading.simulated for visit in visits for reading in visit.readings)
    assert witness.node.count_subscribers("/ada/camera/image_raw") == 0

    tocpur("report", str(state), "--readings", "readings.csv")
    rows = list(csv.DictReader((tmp_path / "readings.csv").read_text("utf-8-sig").splitlines()))
    assert {row["place"]: colour_of(state / row["file"]) for row in rows if row["file"]} == COLOURS
    ranges = [float(row["value"]) for row in rows if row["job"] == "range"]
    assert ranges == pytest.approx([1.25, 1.25], abs=0.6)

    # Only now, as Gazebo and a browser would starve each other.
    open_page, wait_for = map(request.getfixturevalue, ("open_console", "expect"))

    def colour_shown(image):
        image.scroll_into_view_if_needed()
        wait_for(image).to_have_js_property("naturalWidth", 640)
        return colour_of(io.BytesIO(image.screenshot()))

    console = open_page(re.search(r"The console is at (\S+)", patrol.output)[1])
    wait_for(console.locator("h1")).to_have_text("site")  # it comes with the map
    for place, colour in COLOURS.items():
        console.fill("#search", place)
        console.press("#search", "Enter")
        assert colour_shown(console.locator(f"#last-visit img[alt*=' at {place},']")) == colour
    console.screenshot(path=tmp_path / "console.png")
    report = console.context.new_page()
    report.goto((state / "report.html").as_uri())
    for place, colour in COLOURS.items():
        figure = report.locator("#photos figure", has_text=place)
        assert colour_shown(figure.locator("img")) == colour
    report.screenshot(path=tmp_path / "report.png", full_page=True)
