"""The shipped configuration of rviz, with its view fitted to a site."""

from __future__ import annotations

import math

import yaml

from tocpur_ros import resources
from tocpur_ros.ros.display.marker_canvas import floor_heights, site_bounds
from tocpur_ros.site.floors import by_floor
from tocpur_ros.site.model import Site

PANELS_WIDTH, BARS_HEIGHT = 400, 100  # pixels of the window that the view does not get
PITCH, FIELD_OF_VIEW = 0.55, math.pi / 4  # of the view on several floors; the second is rviz's


def fitted_config(site: Site) -> object:
    shipped = resources.share_folder() / "config" / "fleet.rviz"
    configuration = yaml.safe_load(shipped.read_text(encoding="utf-8"))
    manager, window = configuration["Visualization Manager"], configuration["Window Geometry"]
    lefts, bottoms, rights, tops = zip(*map(site_bounds, by_floor(site).values()), strict=True)
    left, bottom, right, top = min(lefts), min(bottoms), max(rights), max(tops)
    size = max(right - left, 1.5 * (top - bottom))
    bottom, top = bottom - 0.04 * size, top + 0.06 * size  # for the key, and for the round
    width, height = window["Width"] - PANELS_WIDTH, window["Height"] - BARS_HEIGHT
    middle = {"X": (left + right) / 2, "Y": (bottom + top) / 2}
    if rise := max(floor_heights(site).values()):
        tall = rise * math.cos(PITCH) + (top - bottom) * math.sin(PITCH)
        half = max(tall, 1.2 * size * height / width) / 2  # with room for the floors' names
        manager["Views"]["Current"] = {
            "Class": "rviz_default_plugins/Orbit",
            "Name": "Current View",
            "Focal Point": middle | {"Z": rise / 2},
            "Distance": half / math.tan(FIELD_OF_VIEW / 2) + (top - bottom + rise) / 2,
            "Pitch": PITCH,
            "Yaw": 1.5 * math.pi,  # from the south
        }
    else:
        scale = min(width / max(right - left, 0.92 * size), height / (top - bottom))
        manager["Views"]["Current"] |= middle | {"Scale": scale}
    if site.map is None:
        manager["Displays"] = [shown for shown in manager["Displays"] if shown["Name"] != "Map"]
    manager["Global Options"]["Fixed Frame"] = site.frame
    return configuration
