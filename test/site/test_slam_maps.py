"""Maps as SLAM and its savers leave them."""

import numpy as np
import pytest
from site_samples import (
    FLOOR,
    UNEXPLORED,
    WALL,
    floor_plan,
    site_from_map,
    two_rooms,
    write,
    write_map,
)

from tocpur_ros.site.occupancy import load_map
from tocpur_ros.site.reading.loading import load_site

HUMBLE = {"free_thresh": 0.25}


def scanned_room():
    """From (4, 4) to (12, 9), amid unexplored grey, with a gap in its wall."""
    pixels = floor_plan(16, 13, around=UNEXPLORED)
    pixels[78:182, 78:242] = WALL
    pixels[80:180, 80:240] = FLOOR
    pixels[110:140, 240:242] = UNEXPLORED
    return pixels


def layout(map_path, **options):
    site = site_from_map(map_path, **options).site
    return site.places, site.edges


@pytest.mark.parametrize("shade", [UNEXPLORED, 203])
def test_nothing_is_generated_on_grey_that_nav2_takes_for_free(tmp_path, shade):
    pixels = np.where(scanned_room() == UNEXPLORED, shade, scanned_room())
    loose = write_map(tmp_path, pixels, "loose", **HUMBLE)
    assert load_map(loose).at(1, 1) == 0
    assert layout(loose) == layout(write_map(tmp_path, scanned_room()))
    assert "No place, edge or depot is generated on it" in site_from_map(loose).site.notes[0]


def test_grey_that_walls_shut_out_changes_nothing(tmp_path):
    grey, white = (np.pad(two_rooms(), 7, constant_values=shade) for shade in (UNEXPLORED, FLOOR))
    loose = write_map(tmp_path, grey, "grey", **HUMBLE)
    assert layout(loose) == layout(write_map(tmp_path, white))
    assert site_from_map(loose).share_left_out < 0.01


@pytest.mark.parametrize("page", [WALL, FLOOR])
def test_a_floor_drawn_in_that_grey_is_floor(tmp_path, page):
    rooms = np.where(two_rooms() == FLOOR, UNEXPLORED, WALL)
    path = write_map(tmp_path, np.pad(rooms, 8, constant_values=page), **HUMBLE)
    site = site_from_map(path).site
    assert {site.places[name].x < 5.4 for name in site.servable} == {True, False}
    assert "is taken as floor" in site.notes[0]


def test_the_users_own_place_on_grey_is_reached_and_named(tmp_path):
    write_map(tmp_path, scanned_room(), **HUMBLE)
    text = "map: map.yaml\nplaces: {depot: {x: 6, y: 6}, porch: {x: 14, y: 6.7}}"
    site = load_site(write(tmp_path, "site.yaml", text))
    assert site.has_arc("depot", "porch")
    assert any("unexplored grey" in note and "'porch'" in note for note in site.notes)


@pytest.mark.parametrize("image", ["/home/ann/maps/map.png", r"C:\maps\map.png", "../old/map.png"])
def test_an_image_path_from_another_computer_finds_the_file_beside_it(tmp_path, image):
    grid = load_map(write_map(tmp_path, [[FLOOR, WALL]], image=image))
    assert grid.cells.tolist() == [[0, 100]]
    assert "'map.png' beside it is used" in grid.notes[0]


@pytest.mark.parametrize("yaw", ["-nan", "nan", ".NaN"])
def test_an_origins_yaw_that_is_no_number_is_ignored(tmp_path, yaw):
    grid = load_map(write_map(tmp_path, [[FLOOR]], origin=f"[1, 2, {yaw}]"))
    assert grid.origin == (1, 2, 0)
    assert "ignored" in grid.notes[0]


def speckled(shade, share):
    pixels = floor_plan(13, 7, (0.5, 0.5, 12.5, 6.5))
    specks = np.random.default_rng(0).random(pixels.shape) < share
    specks[:, :70] = False  # the floor near the camera is clear
    return np.where(specks & (pixels == FLOOR), shade, pixels)


@pytest.mark.parametrize("share", [0.03, 0.15, 0.4])
@pytest.mark.parametrize("thresholds", [{}, HUMBLE])
def test_a_speckled_floor_gets_a_site_over_the_whole_room(tmp_path, share, thresholds):
    generated = site_from_map(write_map(tmp_path, speckled(UNEXPLORED, share), **thresholds))
    assert generated.share_left_out < 0.05
    assert max(place.x for place in generated.site.places.values()) > 9
    assert any("speckled" in note for note in generated.site.notes)


def test_leaving_out_most_of_the_floor_is_no_success_unless_asked_for(tmp_path, command):
    write_map(tmp_path, speckled(WALL, 0.05))
    for options, expected in (("--force", 3), ("--force --depot 2 3", 0)):
        status, output = command(f"site from-map map.yaml --out site.yaml {options}")
        assert (status, "leaves out most of the floor" in output) == (expected, True)
