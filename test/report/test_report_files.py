"""What the command reads and writes, and what it refuses."""

import csv
import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from report_cases import faulty_patrol, open_fleet, patrol, report, star

from tocpur_ros.base.store.journal import JOURNAL_FILE
from tocpur_ros.bench.report.command import grid_site, make_state
from tocpur_ros.main import main
from tocpur_ros.report import spreadsheet


@pytest.fixture
def state(tmp_path):
    return patrol(tmp_path / "state", star(), 2)


def refusal(capsys, *arguments):
    assert main(["report", *map(str, arguments)]) == 2
    return capsys.readouterr().err


def test_the_page_goes_into_the_state_folder_and_is_replaced(state, capsys):
    journal = (state / JOURNAL_FILE).read_bytes()
    for _ in range(2):
        assert main(["report", str(state)]) == 0
        assert str(state / "report.html") in capsys.readouterr().err
    assert (state / "report.html").read_text().endswith("</html>")
    assert (state / JOURNAL_FILE).read_bytes() == journal


@pytest.mark.parametrize("batch", [3, 1000], ids=["in workers", "in one process"])
def test_the_csv_has_one_row_per_service_and_none_for_a_miss(tmp_path, capsys, monkeypatch, batch):
    monkeypatch.setattr(spreadsheet, "ROWS_AT_ONCE", batch)
    out = tmp_path / "new" / "services.csv"
    with closing(sqlite3.connect(faulty_patrol(tmp_path) / JOURNAL_FILE)) as journal, journal:
        journal.execute("UPDATE observations SET amount = NULL WHERE id = 1")
        rows = journal.execute("SELECT served, round, place, robot, amount FROM observations")
        observations = rows.fetchall()
    for _ in range(2):
        report(capsys, tmp_path, "--csv", out)
    with out.open(newline="") as file:
        written = [
            (
                1,
                int(r["round"]),
                r["place"],
                r["robot"],
                float(r["amount"]) if r["amount"] else None,
            )
            for r in csv.DictReader(file)
        ]
    assert len(observations) > 3 * spreadsheet.FEW_BATCHES
    assert written == [row for row in observations if row[0]] != observations


@pytest.mark.parametrize("option", ["--out", "--csv"])
@pytest.mark.parametrize(
    "name", [JOURNAL_FILE, f"{JOURNAL_FILE}-wal", "planner.lock", "site.csv", "link.html", "."]
)
def test_nothing_but_an_earlier_report_is_replaced(state, capsys, option, name):
    (state / "site.csv").write_text("name,x,y\nbase,0,0\n")
    (state / "link.html").symlink_to("planner.lock")
    before = {path: path.read_bytes() for path in state.iterdir()}
    assert str(state / name) in refusal(capsys, state, option, state / name)
    assert {path: path.read_bytes() for path in state.iterdir()} == before


def test_page_and_csv_cannot_share_a_file(state, capsys):
    assert "another name" in refusal(capsys, state, "--csv", state / "report.html")


def test_a_failed_write_leaves_the_earlier_page(state, capsys, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    report(capsys, state)
    before = {path: path.read_bytes() for path in state.glob("*.html")}
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in refusal(capsys, state)
    assert {path: path.read_bytes() for path in state.glob("*.html")} == before
    assert not list(state.glob(".*"))


def test_a_folder_without_a_usable_journal_is_explained(state, tmp_path, capsys):
    assert "holds no journal" in refusal(capsys, tmp_path)
    assert "no such folder" in refusal(capsys, tmp_path / "absent")
    assert not (tmp_path / "absent").exists()
    whole = (state / JOURNAL_FILE).read_bytes()
    misspelled = [whole.replace(b'"yaw"', b'"yaX"'), whole.replace(b'"north",5', b'"nortX",5')]
    misspelled.append(whole.replace(b'["base", "north"', b'[["bas"],"north"'))
    assert whole not in misspelled
    for content in (b"", b"not a database" * 99, whole[: len(whole) // 2], *misspelled):
        (state / JOURNAL_FILE).write_bytes(content)
        assert JOURNAL_FILE in refusal(capsys, state)
    assert not (state / "report.html").exists()


def test_a_folder_left_by_a_crash_is_read_to_its_last_write(tmp_path, capsys):
    with open_fleet(tmp_path / "live", star(), 5) as fleet:
        while fleet.planner.rounds.number < 3:
            fleet.step()
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    document = report(capsys, tmp_path / "crashed")
    assert (document["rounds"], document["open_round"], document["services"]) == (2, 3, 8)


def test_a_map_that_is_gone_is_noted(tmp_path, capsys):
    patrol(tmp_path, replace(star(), map=tmp_path / "gone.yaml"), 1)
    (note,) = report(capsys, tmp_path)["notes"]
    assert "without their map" in note and "gone.yaml" in note


def test_a_long_run_is_thinned_to_five_megabytes_and_says_so(tmp_path, capsys):
    make_state(tmp_path, grid_site(2000), rounds=540, robots=20, stops=15)
    document = report(capsys, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 5e6
    shown = document["page"]["rounds_shown"]
    assert 100 < shown < document["rounds"] == 540
    assert f"routes of {shown} of 540 rounds" in document["notes"][-1]
    assert document["notes"][-1] in (tmp_path / "report.html").read_text()
