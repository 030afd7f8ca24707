"""The account of a span: what it covers, what it counts, and the files that it writes."""

import csv
import re
import stat
from contextlib import closing
from datetime import datetime

import pytest
from inspected_night import DUSK, EXIT, inspected_night
from report_cases import report

from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.errors import InputError
from tocpur_ros.main import main
from tocpur_ros.report import account, photos, spreadsheet
from tocpur_ros.report.span import asked_span, latest_span
from tocpur_ros.site.hours import parse_hours

BERLIN, DAY = "Europe/Berlin", 86400


@pytest.fixture
def state(tmp_path):
    return inspected_night(tmp_path / "state")


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


def date(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("since", "until", "first", "last"),
    [
        ("2025-01-05", "2025-01-06 08:30", "2025-01-05T00:00+01:00", "2025-01-06T08:30+01:00"),
        ("2d", "90min", "2025-01-04T22:00+01:00", "2025-01-06T20:30+01:00"),
        ("21:00", "6:00", "2025-01-05T21:00+01:00", "2025-01-06T06:00+01:00"),
        (
            "2024-10-27T02:30+02:00",
            "2024-10-27T01:30Z",
            "2024-10-27T00:30+00:00",
            "2024-10-27T01:30+00:00",
        ),
    ],
)
def test_bounds_are_in_the_fleets_zone_or_back_from_now(since, until, first, last):
    assert asked_span(since, until, BERLIN, DUSK)[:2] == (date(first), date(last))


@pytest.mark.parametrize(
    ("since", "words"),
    [
        *((text, "must be a date") for text in ("", "12", "2025", "01/02/2025", "yesterday")),
        *((text, "must be a date") for text in ("2025-02-30", "25:00", "-2h", "0001-01-01")),
        ("2024-10-27T02:30", "Write 2024-10-27T02:30+02:00 or 2024-10-27T02:30+01:00"),
        ("2024-03-31T02:30", "skip that time"),
        ("2025-01-06", "must be earlier than --until"),
    ],
)
def test_an_unclear_bound_is_refused(since, words):
    with pytest.raises(InputError, match=re.escape(words)):
        asked_span(since, "2025-01-06", BERLIN, DUSK)


@pytest.mark.parametrize(
    ("hours", "last", "expected"),
    [
        ("22:00-06:00", 1, (0, 8)),
        ("22:00-06:00", 20, (0, 8)),
        ("00:00-24:00", 8, (-16, 8)),
        (None, 8, (-16, 8)),
    ],
)
def test_the_usual_span_is_the_latest_window_or_day(hours, last, expected):
    span = latest_span(hours and parse_hours(hours), BERLIN, DUSK - 9 * DAY, DUSK + 3600 * last)
    assert [(bound - DUSK) / 3600 for bound in span[:2]] == pytest.approx(expected)


def test_a_visit_just_after_the_hours_belongs_to_that_night(state, capsys):
    with closing(Journal(state / JOURNAL_FILE)) as journal:
        journal.write("UPDATE observations SET date = ? WHERE id = 8", DUSK + 32.5 * 3600)
    assert main(["report", str(state)]) == 0
    assert "Wed 08 Jan 06:30  no way there" in capsys.readouterr().out


def test_the_terminal_tells_last_night_first(state, capsys):
    assert main(["report", str(state)]) == 0
    night, whole = re.sub(" +", " ", capsys.readouterr().out).split("The whole run")
    for words in (
        "Tue 07 Jan 2025 22:00 to Wed 08 Jan 2025 06:00 CET (the latest working hours)",
        "Nothing has been recorded since 08 Jan 2025, 05:30 CET",
        "Visits 5 to 3 of 4 places",
        "Checks made 7 ",
        "Checks missed 2 at freezer, hall",
        "ada fails at the job photo",
        "freezer photo 1 Wed 08 Jan 00:00 it is dark",
        "Not visited: attic.",
        "temperature (simulated) -21.5 to -9 -25 to -15 1 of 3",
    ):
        assert words in night
    assert "bob is stuck" in whole and "bob" not in night


def test_without_bounds_json_and_csv_cover_everything(state, tmp_path, capsys):
    services, readings = tmp_path / "services.csv", tmp_path / "readings.csv"
    for _ in range(2):
        document = report(capsys, state, "--csv", services, "--readings", readings)
    assert document["account"] is None and document["page"]["since"] == "2025-01-07T22:00:00+01:00"
    assert len(document["attention"]) == 3
    assert document["services"] == len(rows_of(services)[1:]) == 7
    assert document["places"][0]["readings"] == 4  # one of them at a visit with no photo
    header, *rows = rows_of(readings)
    assert header == ["time", "place", "robot", "job", "value", "file"]
    assert rows[1] == ["2025-01-06T23:00:00+01:00", "freezer", "ada", "temperature", "-20.0", ""]
    assert [row[1] for row in rows] == ["freezer"] * 5 + [f"'{EXIT}"] * 3 + ["freezer"] * 2
    files = [row[5] for row in rows if row[5]]
    assert sorted(state / file for file in files) == sorted(state.glob("files/*/*"))
    assert {stat.S_IMODE(p.stat().st_mode) for p in (readings, state / "report.html")} == {0o600}


def test_bounds_hold_for_the_account_the_problems_and_both_files(
    state, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("tocpur_ros.report.snapshot.VISITS_AT_ONCE", 2)
    monkeypatch.setattr(spreadsheet, "ROWS_AT_ONCE", 2)
    services, readings = tmp_path / "services.csv", tmp_path / "readings.csv"
    bounds = ("--since", "2025-01-07T22:30", "--until", "2025-01-08T01:00")
    document = report(capsys, state, *bounds, "--csv", services, "--readings", readings)
    told = document["account"]
    assert (told["visits"], told["made"]) == (3, {"photo": 1, "temperature": 2, "service": 1})
    assert [(m["place"], m["reason"]) for m in told["missed"]] == [("freezer", "it is dark")]
    assert [finding["kind"] for finding in document["attention"]] == ["tool_fails"]
    assert document["services"] == len(rows_of(services)[1:]) == len(rows_of(readings)[1:]) == 3
    assert [place["services"] for place in document["places"]] == [2, 0, 1, 0]
    page = (state / "report.html").read_text()
    assert "but something later does" in page and "bob is stuck</h3>" not in page
    empty = report(capsys, state, "--until", "2020-01-01", "--csv", services)
    assert (empty["services"], empty["attention"], rows_of(services)[1:]) == (0, [], [])


@pytest.mark.parametrize("option", ["--out", "--csv", "--readings"])
def test_no_output_lands_among_the_robots_files(state, tmp_path, capsys, option):
    kept = next(state.glob("files/*/*.jpg"))
    (tmp_path / "link").symlink_to(kept.parent)
    for path in (kept, tmp_path / "link" / "99.jpg"):
        assert main(["report", str(state), option, str(path)]) == 2
        assert "keeps its photos" in capsys.readouterr().err


def test_photos_are_copied_only_when_asked_and_as_many_as_fit(state, capsys, monkeypatch):
    def copies(*flags):
        notes = report(capsys, state, *flags)["notes"]
        return (state / "report.html").read_text().count("data:image/jpeg"), " ".join(notes)

    assert copies()[0] == 0 and copies("--embed-photos")[0] == 2
    monkeypatch.setattr(photos, "MOST_EMBEDDED_BYTES", 1000)
    count, notes = copies("--embed-photos")
    assert count == 1 and "copies of 1 of 2 photos" in notes


def test_a_long_span_lists_the_latest_and_the_amiss_and_counts_all(state, capsys, monkeypatch):
    monkeypatch.setattr(account, "MOST_VISITS", 1)
    document = report(capsys, state, "--since", "2025-01-01")
    assert document["account"]["visits"] == 7
    assert "3 of the span's 8 visits" in " ".join(document["notes"])
