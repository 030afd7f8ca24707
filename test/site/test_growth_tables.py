"""No row of a growth table vanishes, or turns into a round, unsaid."""

import tracemalloc

import pytest
from site_samples import write

from tocpur_ros.errors import InputError
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.site.model import Place, Site
from tocpur_ros.site.reading.growth_table import read_amounts

ROOMS, SERIALS, NUMBERS = ("hall", "lab"), ("701", "702"), ("1", "2")


@pytest.fixture
def read(tmp_path):
    """Gives the amounts of each round, and all that was said."""

    def rounds_of(text, names=ROOMS):
        site, notes = site_with(names), []
        growth = make_growth(write(tmp_path, "growth.csv", text), site, 0, notes.append)
        rounds = [tuple(growth.amounts(n + 1).values()) for n in range(growth.rounds)]
        return rounds, " ".join(notes)

    return rounds_of


def site_with(names):
    return Site("test", "0", {name: Place(name, 0, 0) for name in ("0", *names)}, ())


@pytest.mark.parametrize("names", [ROOMS, SERIALS])
@pytest.mark.parametrize(
    "text",
    [
        "day,place,amount\n1,{0},5\n1,{1},7\n2,{0},9\n2,{1},3\n",
        "Amount;Round;Room\n9;10;{0}\n5;9;{0}\n3;10;{1}\n7;9;{1}\n",
        "date,bin,litres\n2025-03-01,{0},5\n2025-03-01,{1},7\n2025-03-02,{0},9\n2025-03-02,{1},3\n",
        "at,sensor,kg\n2025-03-01 08:00,{0},5\n2025-03-01 08:04,{1},7\n"
        "2025-03-02 08:00,{0},9\n2025-03-02 08:06,{1},3\n",
        "time,place,kg\n08:00,{0},5\n08:04,{1},7\n12:00,{0},9\n12:06,{1},3\n",
        "{0},5\n{1},7\n{0},9\n{1},3\n",
        "day,place,amount\n1,{0},2\n1,{0},3\n1,{1},7\n2,{0},9\n2,{1},3\nTotal,,24\n",
    ],
)
def test_a_log_has_a_row_per_reading(read, text, names):
    rounds, said = read(text.format(*names), names)
    assert rounds == [(5, 7), (9, 3)]
    assert "a row per reading" in said


@pytest.mark.parametrize(
    ("text", "rounds", "said"),
    [
        ("day,hall,lab\n1,1,2\n2,1,2\nTotal,2,4\n", [(1, 2)] * 2, "skipped as totals: line 4"),
        ("hall,lab,note\n1,2,\n1,2,\n2,4,Sum\n", [(1, 2)] * 2, "skipped as totals: line 4"),
        ("hall,lab\n1,2\n1,2\n2,4\n", [(1, 2), (1, 2), (2, 4)], "line 4: this is the sum"),
        ("day,hall,lab\nMon,1,2\nMean,1,2\nSD,0,0\n", [(1, 2), (0, 0)], "below a total: line 4"),
        ("hall,lab,note\n1,2,all\n3,4,max\n", [(1, 2), (3, 4)], "amounts: 'note'"),
        ("hall,lab\n4,2\n,\n,\n,\n", [(4, 2)], "skipped as empty: lines 3, 4, 5"),
        ("hall\n4\n", [(4, 0)], "never growing: 'lab'"),
        (",hall,lab\n0,1,2\n", [(1, 2)], "amounts: column 1"),
        ("hall,lab,date\n1,2,2026-01-01\n", [(1, 2)], "amounts: 'date'"),
        ("Week 3\nhall,lab\n1,2\n", [(1, 2)], "skipped as a title: line 1"),
    ],
)
def test_what_is_skipped_or_doubtful_is_said(read, text, rounds, said):
    actual, notes = read(text)
    assert actual == rounds
    assert said in notes


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n1,2\n2,1\n",
        ",1,2\n0,1,2\n1,2,1\n",
        "day,1,2\n1,1,2\n2,2,1\n",
        "day,node,litter\n1,1,1\n1,2,2\n2,1,2\n2,2,1\n",
    ],
)
def test_the_header_is_found_where_amounts_look_like_names(read, text):
    assert read(text, NUMBERS)[0] == [(1, 2), (2, 1)]


def test_a_logs_first_reading_is_no_header_though_its_round_is_a_name_too(read):
    assert read("day,place,amount\n0,hall,5\n1,lab,3\n")[0] == [(5, 0), (0, 3)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('701,702,remark\n1,2,"party\n3,4,\n5,6,\n', "line 2: a quote is left open"),
        ("701;702\n1,234;2\n", "line 2: .* ambiguous"),
        ("701;702\n1.200;2\n", "line 2: .* ambiguous.* 1.2000 or 1200"),
        ("701,702\nabout 5,?\n1,2\n", "line 2: .* not 'about 5'"),
        ("day,bin,amount\n1,701,5\n2,,2\n", "line 3: 'bin' is empty"),
        ("serial,at,level\n701,2025-03-01 08:00,low\n702,2025-03-01 08:10,high\n", "no amounts"),
        ("day,bin,litres,celsius\n1,701,5,20\n", "could be any of 'litres', 'celsius'"),
        ("day,bin,amount\n1,701,5\n1,703,2\n", "line 3: the site has no place '703'"),
        ("day,bin,amount\n1,701,5\n,702,2\n", "line 3: 'day' is empty"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_with_the_cause(read, text, expected):
    with pytest.raises(InputError, match=expected):
        read(text, SERIALS)


@pytest.mark.parametrize(
    "text",
    [
        "p1\n" + "1\n" * 2000,
        "day,place,amount\n" + "".join(f"{n},p{n},1\n" for n in range(2000)),
    ],
    ids=["column", "log"],
)
def test_memory_follows_the_file_and_not_the_site(tmp_path, text):
    site, path = site_with(f"p{n}" for n in range(4999)), write(tmp_path, "growth.csv", text)
    tracemalloc.start()
    try:
        growth = make_growth(path, site, 0, len)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (growth.rounds, growth.amounts(2)["p1"]) == (2000, 1)
    assert peak < 30e6  # an amount for every place in every round would take 80 MB


def log(header, labels):
    """A log in which `hall` gains n in the round of each pair (n, label), and so does `lab`."""
    rows = (f"{label},{place},{n}\n" for n, label in labels for place in ROOMS)
    return f"{header},place,amount\n" + "".join(rows)


def wide(header, labels):
    return f"{header},hall,lab\n" + "".join(f"{label},{n},{n}\n" for n, label in labels)


IN_ORDER = [(1, 1), (2, 2), (3, 3)]


@pytest.mark.parametrize("layout", [log, wide])
@pytest.mark.parametrize("order", [(1, 2, 3), (3, 2, 1), (3, 1, 2)])
@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("date", ("30-NOV-2025", "01-DEC-2025", "02-FEB-2026")),
        ("date", ("30-Nov-25", "1-Dec-25", "2-Feb-26")),
        ("Collected", ('"Nov 30, 2025"', '"Monday, December 1, 2025"', "2 Feb 2026")),
        ("date", ("30/11/2025", "1/12/2025", "2/2/2026")),
        ("date", ("11/30/2025 9:00 PM", "12/1/2025 8:00 AM", "2/2/2026 8:00 AM")),
        ("Datum", ("10.11.2025", "01.12.2025", "02.02.2026")),
        ("date", ("01/03/2026", "02/03/2026", "03/03/2026")),
        ("month", ("Nov 2025", "Dec 2025", "Feb 2026")),
        ("date", ("2025-W9", "2025-W10", "2026-W1")),
        ("time", ("2025-10-26T02:30+02:00", "2025-10-26T02:10+01:00", "2025-10-26T02:00Z")),
        ("date,day", ("2026-03-02,Monday", "2026-03-03,Tuesday", "2026-03-09,Monday")),
        ("Day of week,Taken", ("1,2026-03-02", "2,2026-03-03", "1,2026-03-09")),
        ("day,month,year", ("1,12,2025", "1,1,2026", "2,1,2026")),
        ("date,round", ("2026-03-02,1", "2026-03-02,2", "2026-03-03,1")),
        ("date,time", ("2026-03-02,8:00 AM", "2026-03-02,11:00 AM", "2026-03-02,1:00 PM")),
        (
            "date,hour,year",
            [f"2026-03-02,{hour}:00-{hour}:59,2026" for hour in (8, 9, 10)],
        ),
    ],
)
def test_rounds_follow_the_calendar_whatever_the_files_order(read, layout, order, header, labels):
    assert read(layout(header, [(n, labels[n - 1]) for n in order]))[0] == IN_ORDER


@pytest.mark.parametrize("layout", [log, wide])
@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("date", ("12/01/2026", "01/02/2026", "02/02/2026")),
        ("date", ("12/01/2026", "12/02/2026", "01/01/2027")),
        ("date", ("26-03-30", "26-03-31", "26-04-01")),
        ("Week No.,day", ("9,Sun", "10,Mon", "10,Sun")),
    ],
)
def test_a_file_in_order_stays_so(read, layout, header, labels):
    assert read(layout(header, enumerate(labels, 1)))[0] == IN_ORDER


@pytest.mark.parametrize(
    ("layout", "header", "labels"),
    [
        (log, "date", ("30-Dez", "31-Dez", "01-Jan")),
        (log, "Tag", ("31-Mrz-2026", "01-Apr-2026", "02-Apr-2026")),
        (log, "day", (29, 30, 31, 1)),
        (log, "day", ("Sun", "Mon")),
        (wide, "Tag", ("31. März 2026", "1. Mai 2026")),
        (wide, "date", (29, 30, 31, 1)),
    ],
)
def test_rounds_that_cannot_be_sorted_are_said_to_follow_the_file(read, layout, header, labels):
    rounds, said = read(layout(header, enumerate(labels)))
    assert rounds == [(n, n) for n in range(len(labels))] and "in the file's order" in said


@pytest.mark.parametrize(
    ("header", "labels", "expected"),
    [
        ("day", ("Mon", "Tue", "Mon"), "line 6: 'day' comes back .* `date` or `round`"),
        ("day", (1, 2, 3, 4, 5, 1, 2), "line 12: 'day' comes back"),
        ("date", ("03/03/2026", "01/02/2026", "02/01/2026", "04/04/2026"), "which .* is the day"),
        ("date", ("13/01/2026", "01/14/2026"), "line 4: in '01/14/2026'.* as 2026-03-31"),
        ("date", ("1 Mar 2026", "2 Mar 2026", "later"), "line 6: 'later' is no date"),
    ],
)
def test_doubtful_dates_are_refused_with_the_cause(read, header, labels, expected):
    with pytest.raises(InputError, match=expected):
        read(log(header, enumerate(labels)))


def test_a_date_that_belongs_to_the_place_marks_no_rounds(read):
    rows = ("1,hall,5,2020-01-01", "1,lab,7,2021-01-01", "2,hall,9,2020-01-01")
    assert read("\n".join(("day,place,amount,built", *rows)))[0] == [(5, 7), (9, 0)]


def test_places_that_are_read_once_a_day_share_a_round_though_not_a_minute(read):
    times = {"a": "08:00", "b": "08:00", "c": "08:01", "d": "08:01"}
    rows = (f"2026-03-0{day},{at},{name},{day}" for day in (1, 2) for name, at in times.items())
    assert read("\n".join(("date,time,place,amount", *rows)), times)[0] == [(1,) * 4, (2,) * 4]


@pytest.mark.parametrize("names", [ROOMS, SERIALS])
@pytest.mark.parametrize(
    "text",
    [
        "date,place,amount\n-,-,litres\n2026-03-02,{0},5\n2026-03-02,{1},7\n",
        "Bins\ndate;place;amount\nyyyy-mm-dd;;[kg]\n2026-03-02;{0};5\n2026-03-02;{1};7\n",
        "date,{0},{1}\n,bags,bags\n2026-03-02,5,7\n",
        "{0},{1}\n%,m3\n5,7\n",
        "time,place,litres\n,,-\n2026-03-02 08:00,{0},5\n2026-03-02 08:00,{1},7\n",
    ],
)
def test_a_row_of_units_is_skipped_and_said(read, text, names):
    rounds, said = read(text.format(*names), names)
    assert rounds == [(5, 7)] and "a row of units" in said


def test_a_missing_reading_is_no_unit(read):
    with pytest.raises(InputError, match=r"line 2: .* not 'n/a'"):
        read("hall,lab\nn/a,n/a\n5,7\n")


def test_a_refused_column_is_not_also_said_to_be_ignored(tmp_path):
    path, notes = write(tmp_path, "growth.csv", "hall,celsius\n1,20\n"), []
    with pytest.raises(InputError, match="no place 'celsius'"):
        read_amounts(path, ROOMS, notes)
    assert notes == []
