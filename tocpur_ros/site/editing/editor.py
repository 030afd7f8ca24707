"""One site file being edited: the present sketch, the steps to undo, and what is saved."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.site.editing.changes import Change
from tocpur_ros.site.editing.docks import DockMarks
from tocpur_ros.site.editing.ground import load_grounds
from tocpur_ros.site.editing.inspection import FurtherFaults, Inspector
from tocpur_ros.site.editing.saving import SavedFile
from tocpur_ros.site.editing.site_text import SiteText
from tocpur_ros.site.editing.sketch import Sketch
from tocpur_ros.site.reading.text import canonical

MOST_STEPS = 500


@dataclass(frozen=True)
class EditorSettings:
    """The file to edit, and how its edges are routed and checked."""

    path: Path
    radius: float
    masks: Callable[[list[str]], Mapping[str | None, Path]]  # keep-outs, given the site's floors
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
        radius, masks = settings.radius, settings.masks(list(self.opened.floors))
        self.grounds = load_grounds(self.opened.site(), radius, masks, self.notes)
        self.docks = DockMarks(self.grounds, radius)
        grids = {floor: ground.grid for floor, ground in self.grounds.items() if ground.grid}
        self.inspector = Inspector(self.opened, grids, radius, settings.further_faults)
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
        """The names that a new place may not take, or it would get a deleted place's history."""
        if key in self._text.sketch.places:
            return set()
        places = self.sketch.places.items()
        living = (name for k, place in places for name in (*place.was, *self.saved_names[k]))
        return self._names_in_files - {*map(canonical, living)}

    def reloaded(self) -> Editor:
        """An editor of the file as it is now, from which undo leads back to this one."""
        later = Editor(self.settings)
        later.earlier = self
        later.docks.spots = [spot for spot in self.docks.spots if spot.floor in later.grounds]
        later._names_in_files |= self._names_in_files
        self.undone, self.later = [], later
        return later

    def apply(self, change: Change) -> None:
        """Make the change, as a step to undo. Raises InputError if the site would not load."""
        if refusals := change.sketch.refusals(self.opened):
            raise InputError(refusals[0])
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
