"""`site check` on hours, `every` and jobs. Each place is 60 m, or four minutes, away."""

import json

import pytest

from tocpur_ros.main import main


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tocpur_ros.cli.site_check._draw", lambda *_: {})

    def run(a="", b="", edge="", hours="null", robots=("",), flags=()):
        (tmp_path / "site.yaml").write_text(
            f"places:\n  depot: {{x: 0, y: 0}}\n  a: {{x: 60, y: 0, {a}}}\n"
            f"  b: {{x: -60, y: 0, {b}}}\n"
            f"edges:\n  - {{from: depot, to: a, {edge}}}\n  - [depot, b]\n"
        )
        entries = "".join(f"  r{n}: {{{entry}}}\n" for n, entry in enumerate(robots))
        (tmp_path / "fleet.yaml").write_text(f"hours: {hours}\nrobots:\n{entries}")
        status = main(["site", "check", "site.yaml", "--fleet", "fleet.yaml", "--json", *flags])
        result = json.loads(capsys.readouterr().out)
        return status, "\n".join(f"{f['line']}: {f['message']}" for f in result["faults"])

    return run


def test_a_fleet_needs_budgets_only_for_rounds(check):
    assert check(a="must_visit: true") == (0, "")
    assert check(flags=["--mode", "rounds"])[0] == 2
    assert check(robots=["budget: 1"])[0] == 3
    assert check(robots=["budget: 1"], flags=["--mode", "continuous"]) == (0, "")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"a": "hours: 08:00-17:00", "hours": "19:00-06:00"}, "3: place 'a' would never be served"),
        ({"edge": "hours: 08:00-17:00", "hours": "19:00-06:00"}, "6: the edge from 'depot' to 'a'"),
        ({"a": "hours: 08:00-09:00", "edge": "hours: 09:00-10:00"}, "no way there and back"),
        ({"a": "hours: 08:00-08:10"}, "takes 10.5 min with time to spare, and the hours leave 10"),
        ({"a": "hours: 08:00-09:00", "edge": "hours: 08:55-10:00"}, "leave 5.0 min"),
        ({"hours": "08:00-08:05"}, "leave no time for 'b'"),
    ],
)
def test_hours_that_keep_every_robot_away_are_named(check, given, message):
    status, faults = check(**given)
    assert status == 3
    assert message in faults


def test_hours_that_only_just_do_are_no_fault(check):
    assert check(a="hours: 08:00-08:11") == (0, "")
    assert check(a="hours: Sat 05:00-07:00", hours="Mon-Fri 19:00-06:00") == (0, "")


@pytest.mark.parametrize("robot", ["", "budget: 500"])
def test_an_every_takes_enough_robots_in_either_mode(check, robot):
    often = {"a": "every: 12min", "b": "every: 12min"}
    status, faults = check(**often, robots=[robot])
    assert status == 3
    assert "cannot be served every 12 min" in faults
    assert check(**often, robots=[robot] * 2) == (0, "")


def test_no_round_is_shorter_than_the_trip_to_the_farthest_place(check):
    assert "takes 8.0 min" in check(a="every: 5min", robots=["budget: 500"] * 3)[1]


def test_time_on_the_charger_counts_against_an_every(check):
    often = {"a": "every: 20min", "b": "every: 20min"}
    assert check(**often) == (0, "")
    assert "time to charge" in check(**often, robots=["battery: {range: 900, charge_time: 2h}"])[1]


PHOTO, HEAT = "jobs: {photo: {camera: image}}", "jobs: {heat: {topic: thermal}}"
SLOW_HEAT = "jobs: {heat: {topic: thermal, dwell: 200}}"


@pytest.mark.parametrize("limits", ["", "budget: 500, battery: {range: 9000}, "])
def test_a_job_that_nobody_has_is_the_one_fault_of_its_place(check, limits):
    a = "jobs: [foto], must_visit: true, every: 1h, hours: 08:00-09:00"
    fault = "3: no robot has the job 'foto', and so none serves 'a'. Did you mean 'photo'?"
    assert check(a=a, robots=[limits + PHOTO]) == (3, fault)
    assert check(a="jobs: [foto]", robots=[limits + PHOTO]) == (3, fault)


def test_one_robot_must_have_all_the_jobs_of_a_place(check):
    assert check(a="jobs: [photo]", b="jobs: [heat]", robots=[PHOTO, HEAT]) == (0, "")
    status, faults = check(b="jobs: [photo, heat]", robots=[PHOTO, HEAT])
    assert status == 3
    assert faults.startswith("4: no one robot has the jobs 'photo', 'heat' together")


def test_a_camera_takes_no_limit(check):
    status, faults = check(a="jobs: [photo], alert_above: {photo: 1}", robots=[PHOTO])
    assert status == 3
    assert "robot 'r0' does it with a camera" in faults
    assert check(a="jobs: [photo], alert_above: 1", robots=[PHOTO]) == (0, "")


def test_only_the_budgets_and_speeds_of_able_robots_count(check):
    robots = [f"budget: 100, {HEAT}", "budget: 500, speed: 5"]
    assert "no robot with the right jobs reaches 'a'" in check(a="jobs: [heat]", robots=robots)[1]
    brief = "jobs: [heat], hours: 08:00-08:10"
    assert "takes 10.5 min" in check(a=brief, robots=[HEAT, "speed: 5"])[1]


def test_a_dwell_counts_against_the_hours(check):
    a = "jobs: [heat], hours: 08:00-08:11"
    assert check(a=a, robots=[HEAT]) == (0, "")
    assert "would never be served" in check(a=a, robots=[SLOW_HEAT])[1]


@pytest.mark.parametrize(("budget", "every"), [("", "20min"), ("budget: 245, ", "34min")])
def test_an_every_counts_only_able_robots_and_their_dwell(check, budget, every):
    often = dict.fromkeys("ab", f"jobs: [heat], every: {every}")
    assert check(**often, robots=[budget + HEAT]) == (0, "")
    assert "cannot be served every" in check(**often, robots=[budget + SLOW_HEAT, budget])[1]
    assert check(**often, robots=[budget + SLOW_HEAT] * 2) == (0, "")
