import json
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from tocpur_ros import load_fleet, load_site
from tocpur_ros.errors import InputError
from tocpur_ros.main import main
from tocpur_ros.site.narrows import Narrows, passing_width
from tocpur_ros.site.reading.site_file import write_site

WIDE_ENOUGH = passing_width(0.22)


def two_rooms(folder, width, length=4.0, edge="[west, east]"):
    """Rooms of 4 by 5 m, and between them a way that is centred on y = 2.6."""
    free = np.zeros((104, 164 + round(length / 0.05)), bool)
    free[2:-2, 2:82] = free[2:-2, -82:-2] = True
    half = round(width / 0.1)
    free[52 - half : 52 + half, 82:-82] = True
    Image.fromarray(np.where(free, 254, 0).astype(np.uint8)).save(folder / "map.png")
    (folder / "map.yaml").write_text(
        "image: map.png\nresolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    (folder / "site.yaml").write_text(
        "map: map.yaml\ndepot: west\nplaces:\n  west: {x: 2, y: 2.6}\n"
        f"  east: {{x: {6.2 + length}, y: 2.6}}\n  shelf: {{x: 2, y: 0.45}}\n"
        f"edges:\n  - {edge}\n  - [west, shelf]\n"
    )
    return load_site(folder / "site.yaml")


def narrow_xs(site, radius=0.22):
    stretches = list(Narrows(site, radius).stretches())
    assert all({*arc} == {"west", "east"} for arc, _ in stretches)  # not beside the shelf's wall
    return sorted(x for _, points in stretches for x, _ in points)


@pytest.mark.parametrize("length", [0.1, 4.0])
def test_a_door_or_a_corridor_is_narrow_and_the_rooms_are_not(tmp_path, length):
    xs = narrow_xs(two_rooms(tmp_path, 0.9, length))
    assert 3.2 < xs[0] < 4.1 and 4.1 + length < xs[-1] < 5.0 + length


def test_the_width_that_is_needed_grows_with_the_robots(tmp_path):
    assert narrow_xs(two_rooms(tmp_path, WIDE_ENOUGH - 0.2))
    site = two_rooms(tmp_path, WIDE_ENOUGH + 0.2)
    assert not narrow_xs(site) and narrow_xs(site, radius=0.35)


@pytest.mark.parametrize(("width", "mark"), [(0.9, False), (3.0, True)])
def test_an_edges_narrow_overrides_the_map_and_is_written_back(tmp_path, width, mark):
    site = two_rooms(tmp_path, width, edge=f"{{from: west, to: east, narrow: {mark}}}")
    write_site(site, tmp_path / "copy.yaml")
    assert bool(narrow_xs(load_site(tmp_path / "copy.yaml"))) is mark


def test_with_a_map_that_is_gone_only_marks_count(tmp_path):
    assert not Narrows(
        replace(two_rooms(tmp_path, 0.9), map=tmp_path / "gone.yaml")
    ).knows_the_floor


def test_site_check_lists_narrow_edges_and_warns_of_a_dock_in_one(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    two_rooms(tmp_path, 0.9)
    (tmp_path / "fleet.yaml").write_text(
        "robots:\n  ada: {budget: 40, dock: [5, 2.6]}\n  bob: {budget: 40, dock: [1, 4]}\n"
    )
    assert main(["site", "check", "site.yaml", "--fleet", "fleet.yaml", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["narrow_edges"] == [["east", "west"]]
    assert ["'ada' blocks the narrow way" in note for note in result["notes"]] == [True]


@pytest.mark.parametrize(("width", "warned"), [(0.5, True), (0.6, False)])
def test_a_gap_that_one_robot_only_just_fits_is_named(tmp_path, capsys, monkeypatch, width, warned):
    monkeypatch.chdir(tmp_path)
    two_rooms(tmp_path, width, length=0.1)
    for command in ("check site.yaml", "from-map map.yaml --out made.yaml"):
        assert main(["site", *command.split()]) == 0
        said = capsys.readouterr().err
        assert bool(re.search(r"only just fits.* at \(4.\d, 2.6\).*--radius 0.32", said)) is warned


def test_a_radius_in_centimetres_is_refused(tmp_path):
    (tmp_path / "fleet.yaml").write_text("robots:\n  ada: {budget: 40, radius: 22}\n")
    with pytest.raises(InputError, match=r"fleet.yaml.*2.*radius.*in metres"):
        load_fleet(tmp_path / "fleet.yaml", two_rooms(tmp_path, 0.9))
