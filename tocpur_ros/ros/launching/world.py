"""A Gazebo world made from an occupancy map, with a TurtleBot3 on each dock."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from tocpur_ros.ros.nav2.geometry import WALL
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.occupancy import OccupancyMap

WORLD = "patrol"
WALL_HEIGHT = 0.6
LEAF_THICKNESS = 0.05
PHYSICS_STEP = 0.01
MOST_BOXES = 400  # Gazebo slows with their number, so a ragged map's walls become one mesh
LIDAR_POSE = "-0.064 0 0.15 0 0 0"
LIDAR_NEAREST = 0.16  # as on the real LDS-02; with the stock zero, some beams read long

Box = tuple[float, float, float, float]  # left, bottom, right, top


def wall_boxes(grid: OccupancyMap) -> list[Box]:
    """Rectangles that cover exactly the occupied cells: runs in a row, joined down the rows."""
    boxes, size, (x, y, _) = [], grid.resolution, grid.origin
    growing: dict[tuple[int, int], int] = {}  # a run's columns, and the row where it began
    for row, cells in enumerate(np.pad(grid.cells >= WALL, ((0, 1), (1, 1)))):
        ends = np.flatnonzero(cells[1:] != cells[:-1]).tolist()
        runs = {run: growing.pop(run, row) for run in zip(ends[::2], ends[1::2], strict=True)}
        for (first, last), began in growing.items():
            boxes.append((x + first * size, y + began * size, x + last * size, y + row * size))
        growing = runs
    return boxes


def write_world(
    folder: Path,
    grids: Sequence[OccupancyMap],
    models: Iterable[Element],
    *,
    render_engine: str,
    real_time_factor: float,
) -> Path:
    """Write world.sdf into `folder`, with a floor, the maps' walls and `models`."""
    extents = np.array([grid.extent for grid in grids])
    (left, _, bottom, _), (_, right, _, top) = extents.min(axis=0), extents.max(axis=0)
    boxes = [box for grid in grids for box in wall_boxes(grid)]
    floor = (
        f"<plane><normal>0 0 1</normal><size>{right - left + 4} {top - bottom + 4}</size></plane>"
    )
    root = ElementTree.fromstring(f"""
<sdf version="1.6">
  <world name="{WORLD}">
    <physics name="coarse" type="ignored">
      <max_step_size>{PHYSICS_STEP}</max_step_size>
      <real_time_factor>{real_time_factor}</real_time_factor>
    </physics>
    <plugin filename="gz-sim-physics-system" name="gz::sim::systems::Physics"/>
    <plugin filename="gz-sim-user-commands-system" name="gz::sim::systems::UserCommands"/>
    <plugin filename="gz-sim-scene-broadcaster-system" name="gz::sim::systems::SceneBroadcaster"/>
    <plugin filename="gz-sim-sensors-system" name="gz::sim::systems::Sensors">
      <render_engine>{render_engine}</render_engine>
    </plugin>
    <scene><shadows>false</shadows><ambient>0.6 0.6 0.6 1</ambient></scene>
    <light name="the-sun" type="directional"><direction>-0.4 0.2 -0.9</direction></light>
  </world>
</sdf>""")
    # Robots' names hold no hyphen, so none can clash with these.
    ground = [(f"{(left + right) / 2} {(bottom + top) / 2} 0", floor)]
    root[0].append(_fixture("the-floor", ground, "0.9 0.9 0.88"))
    root[0].append(_fixture("the-walls", _wall_shapes(boxes, folder), "0.4 0.45 0.55"))
    root[0].extend(models)
    ElementTree.indent(root)
    path = folder / "world.sdf"
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    return path


def door_leaf(name: str, pose: Pose, width: float) -> Element:
    shape = f"<box><size>{LEAF_THICKNESS} {width} {WALL_HEIGHT}</size></box>"
    model = _fixture(name, [(f"0 0 {WALL_HEIGHT / 2}", shape)], "0.7 0.45 0.2")
    ElementTree.SubElement(model, "pose").text = f"{pose.x} {pose.y} 0 0 0 {pose.yaw}"
    return model


def turtlebot(stock_sdf: str, name: str, dock: Pose, package: Path, camera: str | None) -> Element:
    """Nav2's waffle model, made visible to other lidars and stripped of unused sensors.

    With `camera`, a colour camera publishes on that topic of Gazebo's.
    """
    model = ElementTree.fromstring(stock_sdf).findall("model")[0]
    model.set("name", name)
    model.findall("pose")[0].text = f"{dock.x} {dock.y} 0.01 0 0 {dock.yaw or 0.0}"
    for uri in model.iter("uri"):
        uri.text = (uri.text or "").replace(f"package://{package.name}", f"file://{package}")
    for plugin in model.findall("plugin"):
        if "JointStatePublisher" in plugin.get("name", ""):
            model.remove(plugin)
    for link in model.findall("link"):
        for sensor in link.findall("sensor"):
            if sensor.get("type") != "gpu_lidar":
                link.remove(sensor)
                continue
            sensor.findall("pose")[0].text = LIDAR_POSE
            sensor.findall(".//range/min")[0].text = str(LIDAR_NEAREST)
            # Stock lidars scan above other robots, so add a visual at their height. It is too near
            # for the robot's own lidar to see.
            link.append(
                ElementTree.fromstring(f"""
<visual name="seen_by_lidars">
  <pose>{LIDAR_POSE}</pose>
  <geometry>
    <cylinder><radius>{LIDAR_NEAREST - 0.01:.2f}</radius><length>0.06</length></cylinder>
  </geometry>
  <material><ambient>0 0.42 0.8 1</ambient><diffuse>0 0.42 0.8 1</diffuse></material>
</visual>""")
            )
    if camera is not None:
        model.findall("link[@name='camera_link']")[0].append(_camera(camera))
    return model


def _camera(topic: str) -> Element:
    """Looks straight ahead, from in front of the lidar's disc. It renders only while it is read."""
    return ElementTree.fromstring(f"""
<sensor name="camera" type="camera">
  <topic>{topic}</topic>
  <update_rate>5</update_rate>
  <pose>0.064 0.047 0.107 0 0 0</pose>
  <camera>
    <horizontal_fov>1.047</horizontal_fov>
    <image><width>640</width><height>480</height><format>R8G8B8</format></image>
    <clip><near>0.05</near><far>50</far></clip>
  </camera>
</sensor>""")


def _wall_shapes(boxes: list[Box], folder: Path) -> list[tuple[str, str]]:
    if len(boxes) > MOST_BOXES:
        mesh = Element("mesh")
        ElementTree.SubElement(mesh, "uri").text = f"file://{_write_mesh(boxes, folder)}"
        return [("0 0 0", ElementTree.tostring(mesh, encoding="unicode"))]
    return [
        (
            f"{(left + right) / 2:.4f} {(bottom + top) / 2:.4f} {WALL_HEIGHT / 2}",
            f"<box><size>{right - left:.4f} {top - bottom:.4f} {WALL_HEIGHT}</size></box>",
        )
        for left, bottom, right, top in boxes
    ]


def _write_mesh(boxes: list[Box], folder: Path) -> Path:
    """Each box's four sides and lid, as a binary STL file."""
    left, bottom, right, top = np.array(boxes).T
    ring = [(left, bottom), (right, bottom), (right, top), (left, top)]
    low, high = (
        [np.stack([x, y, np.full_like(x, z)], axis=1) for x, y in ring] for z in (0, WALL_HEIGHT)
    )
    quads = [(low[i - 1], low[i], high[i], high[i - 1]) for i in range(4)] + [tuple(high)]
    corners = np.concatenate(
        [np.stack(half, axis=1) for a, b, c, d in quads for half in ((a, b, c), (a, c, d))]
    )
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facets = np.zeros(len(corners), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("", "<u2")])
    facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    facets["corners"] = corners
    path = folder / "walls.stl"
    path.write_bytes(bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes())
    return path


def _fixture(name: str, shapes: list[tuple[str, str]], colour: str) -> Element:
    """One static link. The lidar sees its visuals, and the wheels meet its collisions."""
    paint = f"<material><ambient>{colour} 1</ambient><diffuse>{colour} 1</diffuse></material>"
    parts = []
    for index, (position, geometry) in enumerate(shapes):
        shape = f"<pose>{position} 0 0 0</pose><geometry>{geometry}</geometry>"
        parts.append(f'<collision name="collision{index}">{shape}</collision>')
        parts.append(f'<visual name="visual{index}">{shape}{paint}</visual>')
    link = f'<link name="link">{"".join(parts)}</link>'
    return ElementTree.fromstring(f'<model name="{name}"><static>true</static>{link}</model>')
