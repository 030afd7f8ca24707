"""The summary's figures, against runs whose outcome is known."""

import json
from contextlib import closing

import pytest
from patrols import Rehearsal, robots
from report_cases import faulty_patrol, findings, open_fleet, patrol, report, rounds_of, star

from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.main import main
from tocpur_ros.report import wording
from tocpur_ros.report.charts import Chart
from tocpur_ros.report.snapshot import open_snapshot
from tocpur_ros.report.summary import summarise
from tocpur_ros.sim.results import longest_waits, results
from tocpur_ros.sim.world import WORLD_FILE
from tocpur_ros.site.reading.site_file import write_site


def by_name(rows):
    return {row["name"]: row for row in rows}


def change(folder, *statements):
    with closing(Journal(folder / JOURNAL_FILE)) as journal:
        for statement in statements:
            journal.execute(statement)


def test_figures_agree_with_the_simulation(tmp_path, capsys):
    with open_fleet(tmp_path, star(north={"must_visit": True}), 12, robots=1) as fleet:
        list(rounds_of(fleet))
        truth = results(fleet.journal, fleet.world, fleet.scenario.growth)
    document = report(capsys, tmp_path)
    assert (document["rounds"], document["services"]) == (12, 24)
    assert document["backlog"] == {
        "trend": "steady",
        "estimated": False,
        "cost": pytest.approx(truth.cost),
        "mean": pytest.approx(truth.cost / 12),
        "latest": truth.rounds[-1].cost,
    }
    assert document["must_visits"] == {"first_round": 1, "due": 12, "met": 12}
    assert {place["name"]: place["rate"] for place in document["places"]} == truth.rates
    assert (
        max(place["longest_wait"] for place in document["places"])
        == max(longest_waits(truth).values())
        > 1
    )
    (robot,) = document["robots"]
    assert (robot["metres"], robot["budget_used"]) == pytest.approx((12 * 20, 20 / 21))
    assert document["attention"] == document["notes"] == []


def test_backlog_is_marked_as_estimated_outside_a_simulation(tmp_path, capsys):
    (patrol(tmp_path, star(), 3, robots=1) / WORLD_FILE).unlink()
    document = report(capsys, tmp_path)
    assert document["backlog"]["estimated"] and not document["simulated"]
    main(["report", str(tmp_path)])
    assert "Backlog left, estimated" in capsys.readouterr().out
    assert "after each round, estimated" in (tmp_path / "report.html").read_text()


def test_faults_need_attention(tmp_path, capsys):
    document = report(capsys, faulty_patrol(tmp_path))
    assert findings(document) == {
        ("must_visit_missed", "north"): True,
        ("past_max_gap", "north"): True,
        ("service_failed", "north"): True,
        ("blocked", "base", "north"): True,
        ("dropped_out", "robot3"): True,
        ("out_of_reach", "attic"): True,
    }
    assert document["must_visits"] == {"first_round": 1, "due": 8, "met": 2}
    north = by_name(document["places"])["north"]
    assert (north["services"], north["last_round"], north["longest_wait"]) == (2, 2, 7)


def test_faults_that_have_passed_raise_no_alarm(tmp_path, capsys):
    with open_fleet(tmp_path, star(north={"must_visit": True}), 12) as fleet:
        for ended in rounds_of(fleet):
            fleet.planner.set_enabled("robot2", ended != 1)
            for body in fleet.bodies.values():
                body.obstacles = [(2.5, 0.0)] if ended == 2 else []
    found = findings(report(capsys, tmp_path))
    assert {("blocked", "base", "north"), ("dropped_out", "robot2")} < found.keys()
    assert not any(found.values())


def test_a_robot_taken_out_of_the_fleet_raises_no_alarm(tmp_path, capsys):
    patrol(patrol(tmp_path, star(), 2), star(), 4, robots=1)
    assert findings(report(capsys, tmp_path)) == {}


def test_a_robot_with_nothing_to_do_has_not_dropped_out(tmp_path, capsys):
    document = report(capsys, patrol(tmp_path, star(["north"]), 3, robots=3))
    assert sorted(robot["metres"] for robot in document["robots"]) == [0, 0, 30]
    assert document["attention"] == []


def test_gaps_budgets_and_unserved_places(tmp_path, capsys):
    change(
        patrol(tmp_path, star(), 2),
        "UPDATE plans SET status = 'feasible', reward = 3, bound = 4",
        "INSERT INTO plans VALUES (NULL, 2, 'optimal', 0, 0, 1, '[]', '[]')",
        "UPDATE drives SET used = 1.5 * budget WHERE round = 2 AND robot = 'robot1'",
        "DELETE FROM observations WHERE place = 'west'",
    )
    document = report(capsys, tmp_path)
    expected = {"count": 3, "repairs": 1, "optimal": 1, "mean_gap": 0.5 / 3, "worst_gap": 0.25}
    assert {key: document["plans"][key] for key in expected} == pytest.approx(expected)
    assert findings(document) == {("never_served", "west"): False, ("over_budget", "robot1"): False}
    main(["report", str(tmp_path)])
    printed = capsys.readouterr().out
    assert "Nothing needs attention.\n" in printed and "Never served: west" in printed


@pytest.mark.parametrize("amount", ["NULL", "-18.5"])
def test_rates_without_readings_of_growth_are_left_out(tmp_path, capsys, amount):
    change(patrol(tmp_path, star(), 2), f"UPDATE observations SET amount = {amount}")
    main(["report", str(tmp_path)])
    printed = capsys.readouterr().out
    assert "No service brought a reading" in printed
    assert "Greatest need" not in printed and "±" not in printed and "Backlog" not in printed


@pytest.mark.parametrize(("seconds", "unit"), [(0.0, "per round"), (1800.0, "per 30 min")])
def test_rates_are_given_with_their_unit(tmp_path, capsys, seconds, unit):
    with Rehearsal(star(), robots(1, budget=40), tmp_path, growth_period=seconds) as fleet:
        fleet.to_the_end_of(1)
    assert report(capsys, tmp_path)["rate_seconds"] == (seconds or None)
    main(["report", str(tmp_path)])
    assert f"rate {unit}" in capsys.readouterr().out
    assert f"gains {unit}" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("status", "words", "is_best"),
    [("feasible", "2 of 2 plans proven best", True), ("infeasible", "every plan left out", False)],
)
def test_the_page_has_one_opinion_of_plans_with_no_gap(tmp_path, capsys, status, words, is_best):
    change(patrol(tmp_path, star(), 2), f"UPDATE plans SET status = '{status}', bound = reward")
    assert report(capsys, tmp_path)["plans"]["optimal"] == 2 * is_best
    page = (tmp_path / "report.html").read_text()
    assert words in page and "nfeasible" not in page
    assert ("No plan could have been better" in page) == is_best


def test_a_plan_that_leaves_out_a_must_visit_is_not_called_infeasible(tmp_path, capsys):
    write_site(star(north={"must_visit": True}, east={"must_visit": True}), tmp_path / "site.yaml")
    main(["plan", str(tmp_path / "site.yaml"), "--robots", "1", "--budget", "11"])
    assert "Partial: reward 0.5 (1 must-visit missed)" in capsys.readouterr().out


def test_a_new_place_owes_nothing_for_the_rounds_before_it(tmp_path, capsys):
    patrol(tmp_path, star(), 5)
    patrol(tmp_path, star(("north", "east", "south", "annex"), annex={"must_visit": True}), 7)
    document = report(capsys, tmp_path)
    assert document["must_visits"] == {"first_round": 6, "due": 2, "met": 2}
    assert by_name(document["places"])["annex"]["longest_wait"] == 1
    assert (document["services"], document["attention"]) == (28, [])


def test_it_works_at_every_moment_of_a_run(tmp_path, capsys):
    seen = set()
    with open_fleet(tmp_path, star(north={"must_visit": True}), 2) as fleet:
        while not fleet.planner.finished:
            document = report(capsys, tmp_path)
            assert document["attention"] == []
            seen.add((document["rounds"], document["open_round"]))
            fleet.step()
    assert {(0, None), (0, 1), (1, 2)} <= seen


def test_a_snapshot_does_not_see_or_hold_up_later_rounds(tmp_path):
    with open_fleet(tmp_path, star(), 4) as fleet:
        rounds = rounds_of(fleet)
        next(rounds)
        with open_snapshot(tmp_path) as snapshot:
            assert list(rounds) == [2, 3, 4]
            summary, _ = summarise(snapshot)
    assert (summary.rounds, summary.services) == (1, 4)


def test_a_site_with_nothing_to_serve(tmp_path, capsys):
    with closing(Journal(tmp_path / JOURNAL_FILE)) as journal:
        journal.keep_site(star(()))
    assert report(capsys, tmp_path)["places"] == []


def test_a_thinned_chart_keeps_a_single_bad_round():
    chart = Chart(10_000, {"gap": {n: 1.0 if n == 7777 else 0.0 for n in range(1, 10_001)}})
    (spike,) = [point for point in chart.lines["gap"] if point.high == 0]
    assert spike.left <= 77.77 <= spike.right
    assert spike.mean == 100 * (1 - 1 / chart.rounds_a_point)


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (1e-6, "<0.1%"), (0.5, "50%"), (0.996, "99.6%"), (0.99999, ">99.9%"), (1, "100%")],
)
def test_a_share_is_never_rounded_to_none_or_all(share, text):
    assert wording.percent(share) == text


def test_the_benchmark_counts_what_it_made(capsys, monkeypatch):
    monkeypatch.setattr("tocpur_ros.bench.report.command.CASES", [(24, 2, 4)])
    monkeypatch.setattr("tocpur_ros.bench.report.command.PHOTOS", 150)
    assert main(["bench", "report", "--rounds", "100", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    (case,) = document["cases"]
    assert document["night"]["photos"] == 150
    assert (case["services"], case["rounds_shown"]) == (800, 100)


@pytest.mark.parametrize(
    ("rounds", "budget", "trend"), [(5, 9.0, None), (15, 9.0, "rising"), (15, 99.0, "steady")]
)
def test_the_backlog_rises_where_the_fleet_does_not_keep_up(
    tmp_path, capsys, rounds, budget, trend
):
    patrol(tmp_path, star(), rounds, budget=budget)
    assert report(capsys, tmp_path)["backlog"]["trend"] == trend
