"""Small files that the site tests share."""

import numpy as np
from PIL import Image

from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.from_map.build import Storey, site_from_maps
from tocpur_ros.site.model import DEFAULT_SPACING

WALL, UNEXPLORED, FLOOR = 0, 205, 254
MAP_KEYS = {
    "resolution": "0.05",
    "origin": "[0.0, 0.0, 0.0]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}
SITE = """\
depot: base
places:
  base: {x: 0, y: 0}
  Küche Süd: {x: 3, y: 4, rate: 1e-3, must_visit: true}
  corner: {x: 3, y: 0, serve: false}
edges:
  - [base, corner]
  - {from: corner, to: Küche Süd, length: 4.5, path: [[3.5, 2]]}
"""
FLEET = """\
robots:
  anna: {budget: 30, dock: [0.5, 0, 1.57], service: {topic: dust, dwell: 2}}
  bert: {shift: 600, speed: 0.3, start: corner, service: visit}
"""
ROUTE_GRAPH = """\
{"type": "FeatureCollection", "features": [
{"properties": {"id": 7, "metadata": {"name": "dock"}},
 "geometry": {"type": "Point", "coordinates": [0, 0]}},
{"properties": {"id": 8, "operations": {"stop": {}}},
 "geometry": {"type": "Point", "coordinates": [3, 4]}},
{"properties": {"id": 9}, "geometry": {"type": "Point", "coordinates": [3, 0]}},
{"properties": {"id": 1, "startid": 7, "endid": 8}, "geometry": {"type": "LineString"}},
{"properties": {"id": 1, "startid": 8, "endid": 7}, "geometry": {"type": "LineString"}},
{"properties": {"id": 2, "startid": 8, "endid": 9}, "geometry": {"type": "MultiLineString"}},
{"properties": {"id": 3, "startid": 9, "endid": 9}, "geometry": {"type": "LineString"}}
]}
"""
NAV_GRAPH = """\
lifts: {north_lift: {}}
levels:
  L1:
    vertices: [[0, 0, {name: dock, is_charger: true}], [3, 4, {name: ''}], [3, 0, {name: dock}]]
    lanes: [[0, 1, {door_name: gate}], [1, 0, {}], [1, 2, {}]]
  L2:
    vertices: [[0, 0, {name: attic}], [1, 0, {}]]
    lanes: [[0, 1, {}], [1, 0, {}]]
"""
GRAPHML = """\
<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="a" for="node" attr.name="x"/>
<key id="b" for="node" attr.name="y"><default>0</default></key>
<key id="c" for="edge" attr.name="weight"/><key id="d" for="node" attr.name="label"/>
<graph edgedefault="undirected">
<node id="010"><data key="a">0</data></node>
<node id="n1"><data key="a">3</data><data key="d">R&amp;D</data><data key="colour">red</data></node>
<node id="n2"><data key="a">7</data></node>
<edge source="010" target="n1"><data key="c">9.5</data></edge>
<edge source="n1" target="n2" directed="true"/>
</graph></graphml>
"""
PATROL_GRAPH = "3 100 100 0.5 1 2\n0 0 0 1  1 E 10\n1 8 0 2  0 W 10  2 N 6\n2 8 6 1  1 S 7\n"
ORIENTEERING = "n 4\nm 2\ntmax 12.5\n0 0 0\n1 1 7\n1 1 3\n4 0 0\n"


def write(folder, name, text, encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def write_map(folder, pixels, name="map", **changes):
    Image.fromarray(np.asarray(pixels, np.uint8)).save(folder / f"{name}.png")
    keys = {"image": f"{name}.png", **MAP_KEYS, **changes}
    return write(folder, f"{name}.yaml", "".join(f"{k}: {v}\n" for k, v in keys.items()))


def floor_plan(width, height, *boxes, around=WALL):
    """Pixels of 5 cm. A box is (left, bottom, right, top) in metres, and is floor."""
    pixels = np.full((round(height * 20), round(width * 20)), around, np.uint8)
    for box in boxes:
        left, bottom, right, top = (round(side * 20) for side in box)
        pixels[bottom:top, left:right] = FLOOR
    return pixels[::-1]


def two_rooms(door=0.9):
    """The door is at (5, 3)."""
    doorway = (4.9, 3 - door / 2, 5.1, 3 + door / 2)
    return floor_plan(12, 6, (0.5, 0.5, 4.9, 5.5), (5.1, 0.5, 11.5, 5.5), doorway)


def site_from_map(
    map_path, radius=DEFAULT_RADIUS, spacing=DEFAULT_SPACING, depot=None, keepout=None, given=None
):
    return site_from_maps({None: Storey(map_path, keepout)}, radius, spacing, depot, given)
