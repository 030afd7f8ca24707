"""`tocpur simulate` and `tocpur bench`, for continuous patrols and the calendar."""

import csv
import json
from contextlib import closing

import pytest
from patrols import STAR

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.main import main

QUICK = ("--work-limit", "0.05")


@pytest.fixture
def site(tmp_path):
    path = tmp_path / "site.yaml"
    text = STAR.replace("east2: {x: 8, y: 0, must_visit: true}", "east2: {x: 8, y: 0, every: 2min}")
    path.write_text(text.replace("west2: {x: -8, y: 0}", "west2: {x: -8, y: 0, every: 2min}"))
    return str(path)


def test_several_sizes_show_how_many_robots_an_every_takes(site, tmp_path, capsys):
    picture = tmp_path / "sizes.png"
    arguments = ["simulate", site, "--mode", "continuous", "--duration", "1h", *QUICK]
    assert main([*arguments, "--json", "--picture", str(picture), "--robots", "1", "3"]) == 0
    result = json.loads(capsys.readouterr().out)
    one, three = result["sizes"]
    assert one["every_met"] < three["every_met"] == 1
    assert one["mean_idleness"] > 2 * three["mean_idleness"]
    assert result["enough"] == 3
    assert picture.stat().st_size


def test_a_missed_every_is_named_and_sets_the_status(site, capsys):
    arguments = ["simulate", site, "--mode", "continuous", "--duration", "30min", "--robots", "1"]
    assert main([*arguments, *QUICK]) == 3
    output = capsys.readouterr()
    assert "missed their `every`" in output.err
    assert "Mean idleness" in output.out and " min" in output.out


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_start_is_in_the_fleets_time_zone(mode, tmp_path):
    site, fleet, trace = (tmp_path / name for name in ("site.yaml", "fleet.yaml", "trace.csv"))
    site.write_text(STAR)
    fleet.write_text("hours: 09:00-10:00\ntimezone: Asia/Tokyo\nrobots:\n  ada: {budget: 50}\n")
    when = ["--start", "2027-03-26T08:00", "--duration", "3h", "--trace", str(trace)]
    assert main(["simulate", str(site), "--fleet", str(fleet), "--mode", mode, *when, *QUICK]) == 0
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    away = [float(row["seconds"]) for row in rows if float(row["x"]) or float(row["y"])]
    assert 3600 < min(away) < 3700 and 6600 < max(away) < 7200


def test_rounds_need_a_budget_and_the_message_names_the_other_mode(site, tmp_path, capsys):
    (tmp_path / "fleet.yaml").write_text("robots:\n  ada: {speed: 0.5}\n")
    assert main(["simulate", site, "--fleet", str(tmp_path / "fleet.yaml")]) == 2
    assert "continuous" in capsys.readouterr().err


def test_the_benchmark_runs_the_patrol_beside_the_classics(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("tocpur_ros.bench.idleness.command.END", 3600.0)
    (tmp_path / "site.yaml").write_text(STAR)
    arguments = ["bench", "idleness", str(tmp_path / "site.yaml"), "--robots", "2", "--json"]
    assert main([*arguments, *QUICK, "--cases", "skewed"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["patrols"]
    assert 0.5 < row["mean_ratio"] < 1.05


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_the_benchmark_guesses_the_usual_patrol_and_not_the_unpredictable(site, capsys, mode):
    assert (
        main(["bench", "unpredictable", site, "--robots", "1", "--mode", mode, "--json", *QUICK])
        == 0
    )
    (row,) = json.loads(capsys.readouterr().out)["patrols"]
    usual, varied = row["usual"], row["unpredictable"]
    assert varied["guessability"] <= 0.5 < usual["guessability"]
    assert varied["mean_idleness"] < 1.5 * usual["mean_idleness"]
    assert varied["every_met"] == 1


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
@pytest.mark.parametrize(("seconds", "status"), [(600, 0), (86400, 3)])
def test_only_a_job_that_is_too_long_for_a_charge_is_named_by_the_check_and_the_run(
    tmp_path, monkeypatch, capsys, mode, seconds, status
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(
        "depot: base\nplaces:\n  base: {x: 0, y: 0}\n  pump: {x: 5, y: 0, service_time: 600}\n"
        f"  kiln: {{x: 10, y: 0, service_time: {seconds}}}\nedges: [[base, pump], [pump, kiln]]\n"
    )
    (tmp_path / "fleet.yaml").write_text(
        "robots:\n  ada: {budget: 60, speed: 0.5, dock: {x: 0, y: -2, yaw: -1.57}, charger: nav2,\n"
        "    battery: {low: 0.3, range: 400, charge_time: 1h}}\n"
    )
    given = ["site.yaml", "--fleet", "fleet.yaml", "--mode", mode]
    for command in (["site", "check"], ["simulate", "--duration", "3h", "--state", "state"]):
        assert main([*command, *given]) == status
        assert ("serve 'kiln' and get home" in "".join(capsys.readouterr())) == bool(status)
    with closing(Journal.read(tmp_path / "state")) as journal:
        served = {place for place, *_ in journal.services_after(0)}
    assert served == ({"pump"} if status else {"pump", "kiln"})
