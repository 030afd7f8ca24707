"""One site file being edited: the present sketch, the steps to undo, and what is saved."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass
from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.site.editing.changes import Change
from tocpur_ros.site.editing.docks import DockMarks
from tocpur_ros.site.editing.inspection import FurtherFaults, Inspector
from tocpur_ros.site.editing.saving import SavedFile
from tocpur_ros.site.editing.site_text import SiteText
from tocpur_ros.site.editing.sketch import Sketch
from tocpur_ros.site.from_map.floor import DrivableFloor, kept_out
from tocpur_ros.site.from_map.usable import usable_floor
from tocpur_ros.site.from_map.ways import FloorWays
from tocpur_ros.site.occupancy import OccupancyMap, load_map
from tocpur_ros.site.reading.text import canonical

MOST_STEPS = 500


@dataclass(frozen=True)
class EditorSettings:
    """The file to edit, and how its edges are routed and checked."""

    path: Path
    radius: float
    keepout: Path | None
    further_faults: FurtherFaults


class Editor:
    """The edits to one site file. It refuses any that would keep the site from loading.

    Raises InputError if the file itself does not load.
    """

    def __init__(self, settings: EditorSettings) -> None:
        self.settings, self.file = settings, SavedFile(settings.path)
        self._text = SiteText(settings.path)
        self.opened, self.notes = self._text.opened, self._text.notes
        self.sketch = self._saved = self._text.sketch
        self._copied: Sketch | None = None
        grid = load_map(self.opened.map) if self.opened.map else None
        floor = self._floor_of(grid)
        self.ways = None if floor is None else FloorWays(floor)
        self.docks = DockMarks(grid, floor, settings.radius)
        self.inspector = Inspector(self.opened, grid, settings.radius, settings.further_faults)
        # Each holds the sketch to go to, and the change that lies between.
        self.undone: list[Change] = []
        self.done: deque[Change] = deque(maxlen=MOST_STEPS)
        self.saved_names: dict[int, set[str]] = defaultdict(set)
        self._names_in_files: set[str] = set()
        self._note_names()
        # Reading the file again is a step too, from one editor to the next.
        self.earlier: Editor | None = None
        self.later: Editor | None = None

    @property
    def is_saved(self) -> bool:
        return self.sketch == self._saved

    def names_barred_to(self, key: int) -> set[str]:
        """The names of deleted places, if this place is new. Others have a history of their own."""
        if key in self._text.sketch.places:
            return set()
        places = self.sketch.places.items()
        living = (name for k, place in places for name in (*place.was, *self.saved_names[k]))
        return self._names_in_files - {*map(canonical, living)}

    def reloaded(self) -> Editor:
        """An editor of the file as it is now, from which undo leads back to this one."""
        later = Editor(self.settings)
        later.earlier, later.docks.points = self, self.docks.points
        later._names_in_files |= self._names_in_files
        self.undone, self.later = [], later
        return later

    def apply(self, change: Change) -> None:
        """Make the change, as a step to undo. Raises InputError if it would make a place faulty."""
        if faults := change.sketch.draft_of_places(self.opened).faults.found:
            raise InputError(faults[0].message)
        if change.sketch != self.sketch:
            self.done.append(change._replace(sketch=self.sketch))
            self.sketch, self.undone, self.later = change.sketch, [], None

    def undo(self) -> Change:
        if not self.done:
            raise InputError("There is nothing to undo.")
        step = self.done.pop()
        self.undone.append(step._replace(sketch=self.sketch))
        self.sketch = step.sketch
        return step

    def redo(self) -> Change:
        if not self.undone:
            raise InputError("There is nothing to redo.")
        step = self.undone.pop()
        self.done.append(step._replace(sketch=self.sketch))
        self.sketch = step.sketch
        return step

    def save(self) -> None:
        self.file.replace(self._text.rewritten(self.sketch))
        self._saved = self.sketch
        self._note_names()

    def save_copy(self) -> Path:
        copy = self.file.write_copy(self._text.rewritten(self.sketch))
        self._copied = self.sketch
        return copy

    def keep_unsaved(self) -> Path | None:
        """Save a copy and return its path, unless the sketch is in a file already."""
        return None if self.sketch in (self._saved, self._copied) else self.save_copy()

    def _note_names(self) -> None:
        for key, place in self.sketch.places.items():
            self.saved_names[key].add(place.name)
            self._names_in_files.update(map(canonical, (place.name, *place.was)))

    def _floor_of(self, grid: OccupancyMap | None) -> DrivableFloor | None:
        radius, keepout = self.settings.radius, self.settings.keepout
        if grid is None:
            if keepout:
                raise InputError("--keepout needs a site that names a 'map'.")
            self.notes.append("With no map, edges are straight and walls are not checked.")
            return None
        forbidden = kept_out(grid, load_map(keepout)) if keepout else None
        self.notes += (note for note in grid.notes if note not in self.notes)
        try:
            places = list(self.sketch.places.values())
            return usable_floor(grid, radius, [], forbidden, places)
        except InputError as error:
            self.notes.append(f"Edges will not follow the walls: {error}")
            return None
