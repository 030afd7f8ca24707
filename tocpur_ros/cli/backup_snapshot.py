"""A state folder as it was at one instant, read without taking any of the patrol's locks."""

from __future__ import annotations

import re
import shutil
import sqlite3
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from tocpur_ros.base.store.file_store import FILES_FOLDER
from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.mission.database import Database, StorageError
from tocpur_ros.robot.memory import Memory
from tocpur_ros.sim.world import WORLD_FILE, World

ROBOT_FILE = re.compile(r"robot-[^.]+\.sqlite")  # and not the old form that a migration keeps
KEPT_FILE = re.compile(rf"{FILES_FOLDER}/[\d-]+/\d+\.\w+")
FIRST_FORMAT_WITH_FILES = 3
PATIENCE_SECONDS = 30.0
HELD = "SELECT id, path FROM files WHERE path != '' ORDER BY date"  # the next to expire first


class StateSnapshot(ExitStack):
    """The folder's databases, in whichever format they have, and the files that they name."""

    def __init__(self, state: Path) -> None:
        super().__init__()
        self._state = state
        if not state.is_dir():
            raise StorageError(f"{state}: there is no such folder. Name a patrol's state folder.")
        self.databases: dict[str, Database] = {}
        with ExitStack() as opened:
            for path in sorted(state.iterdir()):
                if kind := _kind_of(path.name):
                    database = opened.enter_context(closing(kind(path, read_only=True)))
                    self.databases[path.name] = database
            if not any(database.format for database in self.databases.values()):
                raise StorageError(f"{state}: holds no patrol. Name a patrol's state folder.")
            self._freeze()
            self.push(opened.pop_all())

    def _freeze(self) -> None:
        """Begin to read all as of one instant, so that the copy is what a kill would have left.

        If none changed between the first look and the second, that instant lies between the two.
        """
        databases, deadline = self.databases.values(), time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            before = [database.execute("PRAGMA data_version") for database in databases]
            for database in databases:
                database.execute("BEGIN")
            if before == [database.execute("PRAGMA data_version") for database in databases]:
                return
            for database in databases:
                database.execute("ROLLBACK")
            time.sleep(0.001)
        raise StorageError(f"{self._state}: it never stood still for an instant. Try again.")

    @property
    def _journal_of_files(self) -> Database | None:
        journal = self.databases.get(JOURNAL_FILE)
        has_files = journal and journal.execute("PRAGMA user_version")[0][0]
        return journal if has_files and has_files >= FIRST_FORMAT_WITH_FILES else None

    def size(self) -> int:
        """The bytes that a copy takes."""
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        size = sum(database.execute(query)[0][0] for database in self.databases.values())
        for _, path in journal.execute(HELD) if (journal := self._journal_of_files) else ():
            with suppress(FileNotFoundError):
                size += self._source(path).stat().st_size
        return int(size)

    def copy_to(self, folder: Path) -> tuple[int, int]:
        """Returns how many files were copied, and how many were gone by their turn."""
        journal = self._journal_of_files
        for name, database in self.databases.items():
            database.verify()  # else a damaged copy might take a sound one's place
            database.copy_to(folder / name)
            database.execute("ROLLBACK")  # the patrol's log grows while it is read
        if journal is None:
            return 0, 0
        with closing(sqlite3.connect(folder / JOURNAL_FILE)) as copy, copy:
            held = copy.execute(HELD).fetchall()
            gone = [(number,) for number, path in held if not self._copy_file(path, folder)]
            copy.executemany("UPDATE files SET path = '', deleted = 1 WHERE id = ?", gone)
            # A robot has forgotten a file that arrived meanwhile, so only the copy can save it.
            awaited = copy.execute("SELECT name FROM files WHERE path = '' AND NOT deleted")
            query = "SELECT path FROM files WHERE name = ? AND path != ''"
            arrived = [
                (path, name)
                for (name,) in awaited.fetchall()
                for (path,) in journal.execute(query, name)
                if self._copy_file(path, folder)
            ]
            copy.executemany("UPDATE files SET path = ? WHERE name = ?", arrived)
        return len(held) - len(gone) + len(arrived), len(gone)

    def _source(self, path: object) -> Path:
        if not (isinstance(path, str) and KEPT_FILE.fullmatch(path)):
            raise StorageError(
                f"{self._state / JOURNAL_FILE}: names a file outside {FILES_FOLDER}/, so it is "
                "damaged. No backup was made."
            )
        return self._state / path

    def _copy_file(self, path: str, folder: Path) -> bool:
        try:
            source = self._source(path).open("rb")
        except FileNotFoundError:
            return False
        with source:
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            with (folder / path).open("wb") as copy:
                shutil.copyfileobj(source, copy)
        return True


def _kind_of(name: str) -> type[Database] | None:
    kinds: dict[str, type[Database]] = {JOURNAL_FILE: Journal, WORLD_FILE: World}
    return Memory if ROBOT_FILE.fullmatch(name) else kinds.get(name)
