import csv
import json
import math
from contextlib import closing
from datetime import datetime
from itertools import pairwise

import pytest
from patrols import STAR

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.main import main


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site = STAR.replace("must_visit: true", "service_time: 20").replace("west2", "'=west'")
    (tmp_path / "star.yaml").write_text(site)
    return lambda *flags: main(["simulate", "star.yaml", "--robots", "2", "--budget", "32", *flags])


def rows_of(name):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def test_the_trace_and_the_report_agree_on_when_each_place_was_served(simulate):
    flags = ("--duration", "1h", "--start", "2027-03-26T12:00", "--trace", "t.csv", "--state", "s")
    assert simulate(*flags) == main(["report", "s", "--csv", "services.csv"]) == 0
    trace, start = rows_of("t.csv"), datetime(2027, 3, 26, 12).timestamp()
    assert ",".join(trace[0]) == "seconds,robot,x,y,state,place,battery,floor,amount,load"
    served = sorted((row["place"], float(row["seconds"])) for row in trace if row["place"])
    reported = sorted(
        (row["place"], datetime.fromisoformat(row["time"]).timestamp() - start)
        for row in rows_of("services.csv")
    )
    assert len(served) > 100 and served[0][0] == "'=west"
    assert [place for place, _ in served] == [place for place, _ in reported]
    assert [at for _, at in served] == pytest.approx([at for _, at in reported], abs=1)


def test_between_two_rows_a_robot_drives_straight_at_its_speed_or_stands(simulate):
    assert simulate("--duration", "600", "--trace", "t.csv") == 0
    for robot in ("robot1", "robot2"):
        rows = [row for row in rows_of("t.csv") if row["robot"] == robot]
        points = [(float(r["seconds"]), float(r["x"]), float(r["y"]), r["state"]) for r in rows]
        assert (points[0][0], points[-1][0]) == (0, 600)
        for (began, *here, state), (ended, *there, _) in pairwise(points):
            speed = 0.25 if state == "driving" else 0
            assert math.dist(here, there) == pytest.approx(speed * (ended - began), abs=1e-3)


def test_a_duration_plays_the_same_rounds_as_a_count(simulate, capsys):
    def rounds(*flags):
        simulate("--json", "--work-limit", "0.1", "--policy", "paper", *flags)
        return json.loads(capsys.readouterr().out)["rounds"]

    timed = rounds("--duration", "20min")
    assert len(timed) > 5
    assert timed == rounds("--rounds", str(len(timed)))


@pytest.mark.parametrize(
    ("flags", "hours"),
    [
        (("--period", "30min", "--duration", "1d"), 0.5),
        (("--period", "30min", "--growth-period", "2h", "--duration", "1d"), 2),
        (("--period", "2h", "--growth-period", "30min", "--rounds", "30"), 0.5),
        (("--growth-period", "6min", "--duration", "2h"), 0.1),
        (("--growth-period", "6min", "--duration", "2h", "--mode", "continuous"), 0.1),
    ],
)
def test_growth_goes_by_the_clock_and_the_learned_rates_are_the_true_ones(
    simulate, tmp_path, capsys, flags, hours
):
    rates = {"east1": 1, "east2": 2, "north1": 3, "north2": 4, "west1": 5, "=west": 6}
    (tmp_path / "g.csv").write_text(f"{','.join(rates)}\n1,2,3,4,5,6\n")
    more = ("--growth", "g.csv", "--work-limit", "0.1", "--state", "s", "--json")
    assert simulate(*flags, *more) == 0
    assert json.loads(capsys.readouterr().out)["rates"] == pytest.approx(rates, rel=0.1)
    with closing(Journal.read(tmp_path / "s")) as journal:
        query = "SELECT date, amount FROM observations WHERE served AND place = 'north2'"
        dates, amounts = zip(*journal.execute(query), strict=True)
    periods = (dates[-1] - dates[0]) / 3600 / hours
    assert sum(amounts[1:]) == pytest.approx(rates["north2"] * periods, rel=0.05)


def test_rounds_start_a_period_apart_and_a_continuous_patrol_has_none(simulate, tmp_path, capsys):
    assert simulate("--period", "2h", "--rounds", "4", "--state", "s") == 0
    with closing(Journal.read(tmp_path / "s")) as journal:
        starts = [start for (start,) in journal.execute("SELECT started FROM rounds")]
    assert [b - a for a, b in pairwise(starts)] == pytest.approx([7200] * 3, abs=2)
    assert simulate("--period", "2h", "--mode", "continuous") == 2
    assert "Try --growth-period" in capsys.readouterr().err


def test_a_resumed_run_goes_on_from_the_date_at_which_it_ended(simulate):
    assert simulate("--duration", "2h", "--state", "s") == simulate(
        "--duration", "1h", "--state", "s"
    )
    main(["report", "s", "--csv", "services.csv"])
    starts = [row["round_started"] for row in rows_of("services.csv")]
    assert starts == sorted(starts)


@pytest.mark.parametrize(
    "flags",
    [("--duration", d) for d in ("0", "7 weeks", "nan", "1e999", "-1h")] + [("--start", "soon")],
)
def test_a_wrong_time_is_named(simulate, capsys, flags):
    with pytest.raises(SystemExit, match="2"):
        simulate(*flags)
    assert flags[0] in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags",
    [("--rounds", "10", "--duration", "1h"), ("--trace", "star.yaml"), ("--trace", "mine.csv")],
)
def test_what_cannot_be_meant_is_refused(simulate, tmp_path, flags):
    (tmp_path / "mine.csv").write_text("name,x,y")
    assert simulate(*flags) == 2
    assert (tmp_path / "mine.csv").read_text() == "name,x,y"
