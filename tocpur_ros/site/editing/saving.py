"""The edited file on the disk: replaced whole, and only if nobody else has changed it."""

from __future__ import annotations

import codecs
import contextlib
import os
import shutil
from itertools import count
from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.site.limits import MOST_FILE_BYTES
from tocpur_ros.site.reading.faults import refusal
from tocpur_ros.site.reading.text import write_whole


class ChangedElsewhereError(InputError):
    """Another program has changed or removed the file that is being edited."""


class SavedFile:
    """Guards a file against lost edits. Create it before reading, so no change goes unnoticed."""

    def __init__(self, path: Path) -> None:
        self.path, self.previous = path, path.parent / f"{path.name}.previous"
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise refusal(path, None, "this is no plain file, so it could not be saved.")
        self._known = self._read()

    @property
    def has_changed(self) -> bool:
        return self._read() != self._known

    def replace(self, text: str) -> None:
        """Overwrite the file, keeping its old content as `.previous`.

        Raises ChangedElsewhereError if someone else has changed it.
        """
        self._require_unchanged()
        if not os.access(self.path, os.W_OK):
            raise refusal(self.path, None, "it is read-only. Make it writable, and save again.")
        if (data := self._encoded(text)) == self._known:
            return
        with contextlib.suppress(OSError):
            if self.previous.is_symlink():  # what it points to is not ours
                self.previous.unlink()
        self._write_beside(self.previous, self._known)
        self._require_unchanged()  # again, as writing the backup took a while
        write_whole(self.path, data)
        self._known = data

    def write_copy(self, text: str) -> Path:
        """Write a copy under a new name. It goes beside the file, so its map's path still holds."""
        stem, suffix = self.path.stem, self.path.suffix
        names = (f"{stem}.edited{number if number > 1 else ''}{suffix}" for number in count(1))
        copy = next(p for p in map(self.path.with_name, names) if not os.path.lexists(p))
        self._write_beside(copy, self._encoded(text))
        return copy

    def _write_beside(self, path: Path, data: bytes) -> None:
        write_whole(path, data)
        with contextlib.suppress(OSError):
            shutil.copymode(self.path, path)

    def _require_unchanged(self) -> None:
        if self.has_changed:
            raise ChangedElsewhereError(
                f"{self.path.name} was changed or removed elsewhere, so it is not overwritten."
            )

    def _read(self) -> bytes:
        try:
            with self.path.open("rb") as file:
                return file.read(MOST_FILE_BYTES + 1)
        except OSError:
            return b""

    def _encoded(self, text: str) -> bytes:
        """UTF-8, with the file's own line ends and byte-order mark."""
        if b"\r\n" in self._known.replace(b"\0", b""):  # UTF-16 has zeros between them
            text = text.replace("\n", "\r\n")
        return text.encode("utf-8-sig" if self._known.startswith(codecs.BOM_UTF8) else "utf-8")
