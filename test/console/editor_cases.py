"""An editor to act on as its page does, and the maps that it needs."""

from functools import partial

import numpy as np
from PIL import Image

from tocpur_ros.cli.site_check_hours import hours_faults
from tocpur_ros.console.editor import EditorApi
from tocpur_ros.site.editing.editor import Editor, EditorSettings
from tocpur_ros.site.reading.loading import load_site

ROOMS = """\
map: rooms.yaml
places:
  depot: {x: 1, y: 4}
  door: {x: 3, y: 4}
  east: {x: 8, y: 4}
edges:
  - [depot, door]
  - [door, east]
"""
FLOORS = """\
depot: depot
floors: {L1: rooms.yaml, L2: open.yaml, roof: null}
places:
  depot: {x: 1, y: 4, floor: L1}
  hall: {x: 3, y: 4, floor: L1}
  lab: {x: 8, y: 4, floor: L1}
  car_1: {x: 1, y: 1, floor: L1, serve: false}
  # Upstairs
  car_2: {x: 1, y: 1, floor: L2}
  landing: {x: 3, y: 1, floor: L2}
  office: {x: 8, y: 3, floor: L2}
edges:
  - [depot, hall]
  - {from: hall, to: lab, door: lab_door}
  - [hall, car_1]
  - [car_2, landing]
  - [landing, office]
doors:
  lab_door: {time: 8}  # slow
lifts:
  main: {stops: [car_1, car_2]}  # by the stairs
"""


def write_map(folder, name="rooms", wall=np.s_[15:, 49:51]):
    """Two rooms of 5 by 5 m, with a door at the top of the wall between them."""
    pixels = np.pad(np.full((48, 98), 254, np.uint8), 1)
    pixels[wall] = 0
    Image.fromarray(pixels).save(folder / f"{name}.pgm")
    settings = "resolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\n"
    thresholds = "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    (folder / f"{name}.yaml").write_text(f"image: {name}.pgm\n{settings}{thresholds}")
    return folder / f"{name}.yaml"


class Editing:
    """Places go by their names here, and edges by their two ends."""

    def __init__(self, folder, content=ROOMS, keepout=None, kept_floor=None):
        write_map(folder)
        write_map(folder, "open", np.s_[:0])
        self.path = folder / "site.yaml"
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        masks = {kept_floor: keepout} if keepout else {}
        settings = EditorSettings(self.path, 0.22, lambda _: masks, partial(hours_faults, fleet=()))
        self.api = EditorApi(Editor(settings))

    def id_of(self, name):
        sketch = self.api.editor.sketch
        ids = {place.name: key for key, place in sketch.places.items()}
        ids |= {(e.source, e.target): k for k, j in sketch.joins.items() if (e := sketch.edge(j))}
        return ids.get(name)

    def act(self, action, name=None, **body):
        return self.api.act(action, {"id": self.id_of(name), **body})[0]

    def add(self, name, x, y, floor=None):
        message, key = self.api.act("add", {"x": x, "y": y, "floor": floor})
        self.act("set", id=key, key="name", text=name)
        return message

    def set(self, subject, **keys):
        for key, text in keys.items():
            self.act("set", subject, key=key, text=text)

    def saved(self):
        self.act("save")
        return load_site(self.path)

    def faults(self):
        editor = self.api.editor
        return [fault.message for fault in editor.inspector.inspect(editor.sketch).faults]
