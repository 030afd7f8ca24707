"""No row of a growth table vanishes, or turns into a round, unsaid."""

import tracemalloc

import pytest
from site_samples import write

from tocpur_ros.errors import InputError
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.site.model import Place, Site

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
