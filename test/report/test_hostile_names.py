"""Names that look like markup or formulas stay text in terminals, spreadsheets and plots."""

import csv
import io
import xml.etree.ElementTree as ET

import matplotlib.text
import pytest
from report_cases import HOSTILE, patrol, star

from tocpur_ros.main import main
from tocpur_ros.site.reading.site_file import write_site
from tocpur_ros.terminal import as_cell, printable

FLEET = ["--robots", "7", "--budget", "11", "--solver", "greedy"]


@pytest.fixture
def site_file(tmp_path):
    write_site(star(HOSTILE), tmp_path / "site.yaml")
    return str(tmp_path / "site.yaml")


@pytest.mark.parametrize("command", [["plan"], ["simulate", "--rounds", "1"]])
def test_in_the_terminal(site_file, command, capsys):
    assert main([*command, site_file, *FLEET]) == 0
    printed = capsys.readouterr().out
    assert [name for name in HOSTILE if printable(name) not in printed] == []
    assert "\u202e" not in printed


@pytest.mark.parametrize(
    ("encoding", "shown"), [("ascii", rb"k\xfcche\u53a8"), ("latin-1", b"k\xfcche\\u53a8")]
)
def test_letters_that_the_terminal_lacks_are_spelled_out(tmp_path, monkeypatch, encoding, shown):
    patrol(tmp_path, star(["küche厨"]), 1)
    terminal = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr("sys.stdout", terminal)
    assert main(["report", str(tmp_path)]) == 0
    assert shown in terminal.buffer.getvalue()


@pytest.mark.parametrize("name", HOSTILE)
def test_in_the_summary_and_the_csv(tmp_path, name, capsys):
    patrol(tmp_path, star([name]), 1)
    assert main(["report", str(tmp_path), "--csv", str(tmp_path / "services.csv")]) == 0
    assert f"at {printable(name)}" in capsys.readouterr().out
    with (tmp_path / "services.csv").open(newline="", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert row["place"].removeprefix("'") == name
    assert row["place"][0] not in "=+-@"


@pytest.mark.parametrize("cell", ["=1+1", "+1", "-1", "@A1", " =1", "\t=1", "＝1", "'quoted"])
def test_what_a_spreadsheet_could_compute_is_marked(cell):
    assert as_cell(cell) == f"'{cell}"


def test_in_the_picture_of_a_plan(site_file, tmp_path):
    picture = tmp_path / "plan.svg"
    assert main(["plan", site_file, *FLEET, "--picture", str(picture)]) == 0
    tags = {element.tag.rpartition("}")[2] for element in ET.parse(picture).iter()}
    assert "path" in tags and not tags & {"img", "script"}


def test_a_broken_formula_is_drawn_as_it_is_spelled(site_file, tmp_path, monkeypatch):
    drawn, draw = [], matplotlib.text.Text.draw

    def recording(text, renderer):
        drawn.append((text.get_text(), text.get_parse_math()))
        draw(text, renderer)

    monkeypatch.setattr(matplotlib.text.Text, "draw", recording)
    assert main(["plan", site_file, *FLEET, "--picture", str(tmp_path / "plan.png")]) == 0
    assert {(HOSTILE[index], False) for index in (0, 1, 4)} <= set(drawn)
