"""`tocpur plan` and `tocpur bench planner`, as a user runs them."""

import json
import subprocess
import sys

import pytest

from tocpur_ros.bench.planner import command as bench
from tocpur_ros.main import main

SITE = """
depot: base
places:
  base: {x: 0, y: 0}
  hall: {x: 2, y: 0, serve: false}
  "[red]lab": {x: 2, y: 2, rate: 0.8, must_visit: true}
  shop: {x: 4, y: 0}
  island: {x: 9, y: 9}
edges: [[base, hall], [hall, "[red]lab"], [hall, shop]]
"""
ORIENTEERING = "n 5\nm 2\ntmax 6\n0 0 0\n2 2 10\n2 -2 20\n2 9 99\n4 0 0\n"


@pytest.fixture
def plan(tmp_path, capsys):
    def run(*flags, site=SITE, name="site.yaml"):
        if site is not None:
            (tmp_path / name).write_text(site)
        status = main(["plan", str(tmp_path / name), *map(str, flags)])
        return status, *capsys.readouterr()

    return run


def test_a_fleet_with_a_capacity_carries_the_rates_and_unloads(plan, tmp_path):
    site = SITE.replace("serve: false", "dump: true").replace("y: 9}", "y: 9, rate: 2}")
    (fleet := tmp_path / "fleet.yaml").write_text("robots: {ada: {budget: 12, capacity: 1}}")
    status, out, err = plan("--fleet", fleet, site=site)
    assert (status, "[unload at hall]" in out) == (0, True)
    assert "More than any robot can carry: island" in err
    assert "reach" not in err
    (route,) = json.loads(plan("--fleet", fleet, "--json", site=site)[1])["routes"]
    assert (route["served_at"], route["unloads"]) == ([2, 4], [3])
    status, _, err = plan("--fleet", fleet, "--solver", "top", site=site)
    assert (status, "cannot plan loads" in err) == (2, True)


def test_json_has_the_promised_keys_and_lists_what_is_out_of_reach(plan):
    status, out, err = plan("--robots", 1, "--budget", 12, "--json")
    document = json.loads(out)
    (route,) = document.pop("routes")
    assert (status, document.pop("seconds") > 0, "island" in err) == (0, True, True)
    assert document == {
        "status": "optimal",
        "reward": 1.3,
        "bound": 1.3,
        "unreachable": ["island"],
        "missed": [],
    }
    assert set(route) == {"robot", "walk", "serves", "length"}
    assert (route["robot"], route["length"]) == ("robot1", 12.0)


def test_the_table_shows_names_as_they_are_and_a_picture_is_drawn(plan, tmp_path):
    status, out, _ = plan("--robots", 1, "--budget", 8, "--picture", tmp_path / "routes.png")
    assert status == 0
    assert "(hall) [red]lab (hall)" in out
    assert (tmp_path / "routes.png").read_bytes().startswith(b"\x89PNG")


def test_the_picture_is_drawn_though_the_reader_has_left(tmp_path):
    picture = tmp_path / "routes.png"
    command = [sys.executable, "-m", "tocpur_ros", "plan", "--picture", picture]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        child.stdout.close()
    assert child.returncode == 0
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_missed_must_visit_is_named_and_the_plan_still_printed(plan):
    status, out, err = plan("--robots", 1, "--budget", 7, "--json")
    assert (status, json.loads(out)["missed"]) == (3, ["[red]lab"])
    assert "not served: [red]lab" in err


def test_an_orienteering_file_brings_its_own_fleet(plan):
    status, out, _ = plan("--json", site=ORIENTEERING, name="p1.txt")
    assert (status, json.loads(out)["reward"]) == (0, 30.0)


@pytest.mark.parametrize(
    ("site", "named"),
    [
        (None, "site.yaml"),
        (SITE.replace("[hall, shop]", "[hall, shed]"), "shed"),
        (SITE.replace("[hall, shop]", "{from: hall, to: shop, length: -1}"), "length"),
        (SITE.replace("island:", "shop:"), "shop"),
    ],
    ids=["missing", "unknown place", "negative length", "defined twice"],
)
def test_a_bad_site_is_refused(plan, site, named):
    status, out, err = plan("--robots", 1, "--budget", 9, site=site)
    assert (status, out, named in err) == (2, "", True)


def test_a_negative_budget_and_a_huge_fleet_are_refused(plan):
    with pytest.raises(SystemExit, match="2"):
        plan("--robots", 1, "--budget", -1)
    status, _, err = plan("--robots", 101, "--budget", 9)
    assert (status, "100 robots" in err) == (2, True)


@pytest.mark.parametrize(("end", "fault"), [("island", "no way"), ("shop", "needs 4 m")])
def test_a_robot_that_cannot_reach_its_end_is_bad_input(plan, tmp_path, end, fault):
    (tmp_path / "fleet.yaml").write_text(f"robots:\n  ada: {{budget: 3, end: {end}}}\n")
    status, _, err = plan("--fleet", tmp_path / "fleet.yaml")
    assert (status, fault in err, "ada" in err) == (2, True, True)


def test_the_benchmark_measures_every_solver_against_the_best_known(tmp_path, capsys):
    (tmp_path / "top" / "chao").mkdir(parents=True)
    for name in ("missed", "beaten"):  # every solver collects 30
        (tmp_path / "top" / "chao" / f"{name}.txt").write_text(ORIENTEERING)
    (tmp_path / "top" / "best_known.csv").write_text("instance,best_known\nmissed,40\nbeaten,20\n")
    assert main(["bench", "planner", str(tmp_path), "--only", "chao", "--json"]) == 0
    gaps = {row["solver"]: row["mean gap %"] for row in json.loads(capsys.readouterr().out)["chao"]}
    assert gaps == dict.fromkeys(["auto", "greedy", *bench.installed_peers()], 12.5)
    assert main(["bench", "planner", str(tmp_path), "--only", "paper"]) == 2


def test_the_benchmark_reads_capacitated_instances(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(bench, "CTOP_SECONDS", 0.3)
    (tmp_path / "ctop").mkdir()
    head = "MAXVEHICLES 1\r\nMAXCAPACITY 5\r\nMAXTIME 12\r\nDEPOT 0 0\r\nCUSTOMERDATA\r\n"
    rows = "1 0 3 1 4\n2 0 2 1 5\n0 1 4 1 8\n0 2 0 9 7\n"  # the last takes too long
    (path := tmp_path / "ctop" / "tiny.cri").write_text(head + rows)
    assert main(["bench", "planner", str(tmp_path), "--only", "ctop", "--json"]) == 0
    row, _ = json.loads(capsys.readouterr().out)["ctop"]
    assert (row["auto"], row["bound"]) == (9, 9)
    path.write_text(rows)
    assert main(["bench", "planner", str(tmp_path), "--only", "ctop"]) == 2
