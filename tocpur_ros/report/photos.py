"""How a page gets at the robots' photos and files: by links, through the console, or as copies."""

from __future__ import annotations

import base64
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from tocpur_ros.base.store.file_store import FILES_FOLDER, PHOTO_OPENINGS
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.store.stored_visits import StoredFile, StoredObservation
from tocpur_ros.mission.files import MOST_FILE_BYTES, PHOTO_SUFFIXES

STORED_PATH = re.compile(rf"{FILES_FOLDER}/[0-9-]+/[0-9]+\.[a-z0-9]+")
MEDIA_TYPES = {"jpg": "image/jpeg", "png": "image/png"}
MOST_EMBEDDED_BYTES = 14_000_000  # with the page and a mail's own encoding, about 25 MB


def read_stored(folder: Path, file: StoredFile | None) -> bytes | None:
    """The file's content; None unless it is a plain file where the base would have put it."""
    if file and STORED_PATH.fullmatch(file.path):
        with suppress(OSError):
            path = folder / file.path
            if path.is_file() and not path.is_symlink():
                with path.open("rb") as opened:
                    return opened.read(MOST_FILE_BYTES)
    return None


def photo_type(file: StoredFile, data: bytes) -> str | None:
    """Its media type, if both its name and its content are those of a JPEG or a PNG."""
    suffix = file.path.rpartition(".")[2]
    return (
        MEDIA_TYPES[suffix] if file.is_a_photo and data.startswith(PHOTO_OPENINGS[suffix]) else None
    )


def state_of(name: str, file: StoredFile | None) -> str:
    """`photo` or `file`, followed by `awaited` or `deleted` if it is not there."""
    if file is not None and STORED_PATH.fullmatch(file.path):
        return "photo" if file.is_a_photo else "file"
    kind = "photo" if name.endswith(PHOTO_SUFFIXES) else "file"
    return f"{kind} {'awaited' if file is None or file.is_awaited else 'deleted'}"


class LinkedFiles:
    """Links to the files where they are, so that they expire in one place."""

    sources = "'self' file:"  # of images, for the page's policy
    is_served = is_copying = False

    def __init__(self, journal: Journal, folder: Path, page: Path) -> None:
        self._journal, self._folder = journal, Path(os.path.realpath(folder))
        self.notes: list[str] = []
        # A browser resolves `..` without following symlinks, so then the link must be absolute.
        if os.path.abspath(page) == os.path.realpath(page):
            way = os.path.relpath(self._folder, os.path.dirname(os.path.abspath(page)))
            self.base = f"{quote(os.fsencode(way))}/"
        else:
            self.base = f"{self._folder.as_uri()}/"

    def choose(self, by_interest: Iterable[StoredObservation]) -> None:
        """Take the visits in order of priority, in case not all their files can be shown."""

    def entry(self, name: str) -> tuple[str, ...]:
        """The file's state, and then its address after `base` if it is there."""
        file = self._journal.file(name)
        state = state_of(name, file)
        return (state, self._address(name, file)) if file and " " not in state else (state,)

    def _address(self, name: str, file: StoredFile) -> str:
        return file.path


class ServedFiles(LinkedFiles):
    """Links to the console, which serves each file by its key."""

    sources, is_served = "'self'", True

    def __init__(self, journal: Journal, folder: Path, page: Path) -> None:
        super().__init__(journal, folder, page)
        self.base = "api/file/"

    def _address(self, name: str, file: StoredFile) -> str:
        return name


class EmbeddedFiles(LinkedFiles):
    """Copies photos into the page, as many as a mail can carry."""

    sources, is_copying = "", True

    def __init__(self, journal: Journal, folder: Path, page: Path) -> None:
        super().__init__(journal, folder, page)
        self.base, self._copies = "", dict[str, str]()

    def choose(self, by_interest: Iterable[StoredObservation]) -> None:
        names = (name for seen in by_interest for job in seen.readings for name in job.files)
        files = {name: self._journal.file(name) for name in names}
        photos = {name: file for name, file in files.items() if file and file.is_a_photo}
        room = MOST_EMBEDDED_BYTES
        for name, file in photos.items():
            if (data := read_stored(self._folder, file)) and (kind := photo_type(file, data)):
                copy = f"data:{kind};base64,{base64.b64encode(data).decode()}"
                if (room := room - len(copy)) < 0:
                    break
                self._copies[name] = copy
        if len(self._copies) < len(photos):
            self.notes.append(
                f"The page holds copies of {len(self._copies):,} of {len(photos):,} photos: first "
                "those of visits with something amiss, then each place's latest. A shorter span "
                "with --since and --until has room for the others."
            )

    def entry(self, name: str) -> tuple[str, ...]:
        if name in self._copies:
            return "photo", self._copies[name]
        state = state_of(name, self._journal.file(name))
        return (state if " " in state else f"{state} left out",)
