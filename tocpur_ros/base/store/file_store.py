"""Puts robots' files together in the state folder, and deletes them when their time is up."""

from __future__ import annotations

import math
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.mission.files import MOST_PIECES, PIECE_BYTES, Piece, Receipt
from tocpur_ros.mission.records import Now
from tocpur_ros.site.hours import DAY, LAST_DATE

FILES_FOLDER = "files"
# No browser runs these as a page. Any other file is stored as .bin, as is a photo that is none.
SAFE_SUFFIXES = ("txt", "csv", "json", "yaml", "log", "wav", "mp3", "ogg", "mp4", "pcd", "zip")
PHOTO_OPENINGS = {"jpg": b"\xff\xd8\xff", "png": b"\x89PNG\r\n\x1a\n"}
LEAST_FREE_BYTES, LEAST_FREE_SHARE = 500e6, 0.1  # the lesser of these is what the journal needs
DELETING_UNDER, WARNING_UNDER = 2.0, 4.0  # times that
EXPIRY_SECONDS, DELETED_AT_ONCE = 10.0, 50
LEAP_SECONDS, LONGEST_ABSENCE = 3600.0, 365 * DAY


def journal_reserve(folder: Path) -> float:
    """The bytes that the journal needs free on this disk."""
    return min(LEAST_FREE_BYTES, LEAST_FREE_SHARE * shutil.disk_usage(folder).total)


def free_space(folder: Path) -> float:
    """The disk's free space, as a multiple of what the journal needs."""
    return shutil.disk_usage(folder).free / journal_reserve(folder)


class FileStore:
    """Takes the files that stored observations name. With no state folder, it discards them."""

    def __init__(self, journal: Journal, keep: float, now: Now) -> None:
        self._journal, self._keep = journal, keep
        self._folder = journal.path and journal.path.parent
        self._partial: dict[str, tuple[str, int, dict[int, bytes]]] = {}  # one from each robot
        self._expiry_due, self._offset = now.steady, now.date - now.steady
        was_long_off = now.date - (journal.last_date() or now.date) > LONGEST_ABSENCE
        self._date_doubted_until = now.steady + DAY * was_long_off

    def take(self, piece: Piece) -> Receipt | None:
        """Take a piece, and return its receipt. Another run's gets none, so the robot keeps it."""
        fits = piece.number < piece.pieces <= MOST_PIECES and len(piece.data) <= PIECE_BYTES
        if piece.run != self._journal.run or not fits:
            return None
        file, whole = self._journal.file(piece.name), True
        if file is not None and not file.path:  # even if it was given up as lost
            name, count, parts = self._partial.get(piece.robot, ("", 0, {}))
            parts = parts if (name, count) == (piece.name, piece.pieces) else {}
            parts[piece.number] = piece.data
            self._partial[piece.robot] = piece.name, piece.pieces, parts
            if whole := len(parts) == piece.pieces:
                try:
                    self.store(piece.name, b"".join(parts[n] for n in range(piece.pieces)))
                except OSError:  # the robot sends it again, and says how long it has waited
                    return None
                del self._partial[piece.robot]
        return Receipt(piece.robot, piece.name, piece.number, piece.sent, whole)

    def store(self, name: str, data: bytes) -> None:
        """Write the file, and only then note it. Its path comes from its number and its date."""
        [(number, date)] = self._journal.execute("SELECT id, date FROM files WHERE name = ?", name)
        suffix = name.rpartition(".")[2]
        is_a_photo = suffix in PHOTO_OPENINGS and data.startswith(PHOTO_OPENINGS[suffix])
        day = time.strftime("%Y-%m-%d", time.gmtime(min(date, LAST_DATE)))
        path = f"{FILES_FOLDER}/{day}/{number}."
        path += suffix if is_a_photo or suffix in SAFE_SUFFIXES else "bin"
        if self._folder is not None:
            _write_privately(self._folder / path, data, durable=self._journal.is_durable)
        self._journal.write("UPDATE files SET path = ?, deleted = 0 WHERE id = ?", path, number)

    def expire(self, now: Now) -> None:
        """Delete what is older than `keep_files`, and the oldest while the disk is nearly full."""
        if self._folder is None or now.steady < self._expiry_due:
            return
        offset, self._offset = self._offset, now.date - now.steady
        if abs(self._offset - offset) > LEAP_SECONDS:  # a date far ahead must not cost every photo
            self._date_doubted_until = now.steady + DAY * (self._offset > offset)
        before = now.date - self._keep if now.steady >= self._date_doubted_until else -math.inf
        if free_space(self._folder) < DELETING_UNDER:
            before = math.inf
        has_more = self._delete_oldest(self._folder, before) == DELETED_AT_ONCE
        self._expiry_due = now.steady + EXPIRY_SECONDS * (not has_more)

    def _delete_oldest(self, folder: Path, before: float) -> int:
        query = "SELECT id, path FROM files WHERE path != '' AND date < ? ORDER BY date LIMIT ?"
        rows = self._journal.execute(query, before, DELETED_AT_ONCE)
        for _, path in rows:
            with suppress(OSError):  # someone has removed it, or its day has other files
                (folder / path).unlink()
                (folder / path).parent.rmdir()
        if rows:
            deleted = [(number,) for number, _ in rows]
            self._journal.write_many(
                "UPDATE files SET path = '', deleted = 1 WHERE id = ?", deleted
            )
        return len(rows)


def _write_privately(path: Path, data: bytes, *, durable: bool) -> None:
    """Write in place. That is safe, as the journal names the file only once it is whole."""
    for folder in (path.parent.parent, path.parent):
        folder.mkdir(0o700, exist_ok=True)
    with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(data)
    for written in (path, *path.parents[:3]) if durable else ():
        sync(written)


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
