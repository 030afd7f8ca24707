"""No command spoils a file of the user's, and odd arguments get a plain answer."""

import os
import re

import pytest
from site_samples import NAV_GRAPH, SITE, two_rooms, write, write_map

from tocpur_ros.planning.problem import SOLVERS
from tocpur_ros.site.reading.loading import load_site

ROOMS = "map: map.yaml\nplaces: {depot: {x: 2, y: 3}, lab: {x: 8, y: 3}}\n"
SIZES = "simulate site.yaml --robots 1 2 --budget 20 --rounds 1"


@pytest.fixture
def files(tmp_path):
    """A user's folder. Gives a function for what its files hold."""
    write_map(tmp_path, two_rooms())
    write_map(tmp_path, two_rooms(), "mask")
    write(tmp_path, "site.yaml", ROOMS)
    write(tmp_path, "nav.yaml", NAV_GRAPH)
    write(tmp_path, "places.csv", "name,x,y\nlab,8,3\n")
    write(tmp_path, "growth.svg", "lab\n1\n")
    (tmp_path / "link.png").symlink_to("map.png")
    os.link(tmp_path / "map.png", tmp_path / "twin.png")
    return lambda: {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        *(f"{SIZES} --picture {name}.png" for name in ("map", "./map", "link", "twin", "mask")),
        f"{SIZES} --growth growth.svg --picture growth.svg",
        "plan site.yaml --robots 1 --budget 20 --picture map.png",
        "site check site.yaml --picture map.png",
        "site from-map map.yaml --out map.png --force",
        "site from-map map.yaml --keepout mask.yaml --out mask.yaml --force",
        "site from-map map.yaml --places places.csv --out places.csv --force",
        "site import site.yaml --out map.yaml --force",
        "site import nav.yaml --out nav.yaml --force",
        "site export site.yaml --out site.yaml --force",
    ],
)
def test_no_output_replaces_an_input_or_a_map(files, command, line):
    before = files()
    status, output = command(line)
    assert (status, files()) == (2, before)
    assert re.search("is not replaced. Give --(out|picture) another name", output)


def test_a_robots_own_service_is_spared_although_its_fleet_has_no_budgets(tmp_path, files, command):
    write(tmp_path, "jobs.py", "class Mop: ...\n")
    write(tmp_path, "fleet.yaml", "robots: {ada: {service: {class: jobs.py:Mop}}}\n")
    before = files()
    line = "simulate site.yaml --fleet fleet.yaml --mode continuous --duration 60 --trace jobs.py"
    status, output = command(line)
    assert (status, files()) == (2, before)
    assert "this is a robot's service" in output


def test_a_report_spares_its_state_folder_and_its_own_page(files, command):
    assert command("simulate site.yaml --robots 1 --budget 20 --rounds 1 --state run")[0] == 0
    before = files()
    journal = next(path for path in before if path.suffix == ".sqlite")
    for outputs in (f"--csv run/{journal.name}", "--out map.png", "--out both --csv both"):
        assert (command(f"report run {outputs}")[0], files()) == (2, before)


def test_a_site_file_can_be_written_out_in_place_but_only_by_force(tmp_path, files, command):
    assert command("site import site.yaml --out site.yaml")[0] == 2
    assert command("site import site.yaml --out site.yaml --force")[0] == 0
    assert "edges:" in (tmp_path / "site.yaml").read_text()


def test_an_earlier_picture_is_replaced(tmp_path, files, command):
    picture = write(tmp_path, "sizes.png", "earlier")
    assert command(f"{SIZES} --picture sizes.png")[0] == 0
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{SIZES} --picture a.pgf", "Use .png"),
        ("site check site.yaml --picture a.pgf", "Use .png"),
        ("site from-map map.yaml --out new.yaml --depot 1e308 0", "a number of metres"),
        ("site from-map map.yaml --out new.yaml --spacing 1e-300", "larger --spacing"),
        ("plan map.png", "this is an image"),
        ("plan \x1b[2J.yaml", r"\x1b[2J.yaml: there is no such file"),
        ("plan --\x1b[2J", r"--\x1b[2J"),
    ],
)
def test_an_odd_argument_is_refused_plainly(files, command, line, expected):
    status, output = command(line)
    assert status == 2 and expected in output and "\x1b" not in output


def test_any_spacing_that_is_wide_enough_gives_a_site(tmp_path, files, command):
    assert command("site from-map map.yaml --out new.yaml --spacing 1e308")[0] == 0
    assert len(load_site(tmp_path / "new.yaml").servable) == 1


def test_check_faults_a_budget_below_the_least_that_it_prints(tmp_path, command):
    write(tmp_path, "\x1b[1m.yaml", SITE.replace(", must_visit: true", ""))
    status, output = command("site check \x1b[1m.yaml --robots 2 --budget 14.9")
    assert (status, "No faults" in output, "\x1b" in output) == (3, False, False)
    assert "no robot's budget reaches 'Küche Süd'" in output
    assert re.search(r"farthest place alone \(m\) +15", output)
    assert command("site check \x1b[1m.yaml --robots 2 --budget 15")[0] == 0


def test_check_names_a_shared_dock_and_a_dock_on_a_place(tmp_path, files, command):
    robot = "{budget: 20, dock: [8, 3, 0]}"
    write(tmp_path, "fleet.yaml", f"robots: {{ada: {robot}, bob: {robot}}}")
    status, output = command("site check site.yaml --fleet fleet.yaml")
    assert status == 2
    assert "'ada' and 'bob' share a dock" in output and "is on place 'lab'" in output


def test_the_version_is_shown(command):
    status, output = command("--version")
    assert status == 0 and re.fullmatch(r"tocpur \d+\.\d+\.\d+\n", output)


@pytest.mark.parametrize("line", ["--help", "plan --help", "simulate --help"])
def test_help_has_a_line_for_each_term_and_solver(command, line):
    explained = re.findall(r"^  ([a-z-]+)  +\w", command(line)[1], re.MULTILINE)
    assert {"backlog", "cost", "reward", *SOLVERS} <= set(explained)
