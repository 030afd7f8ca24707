"""Versioned SQLite files that survive a crash, and that explain themselves when they fail."""

from __future__ import annotations

import fcntl
import json
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from tocpur_ros.errors import InputError

APPLICATION_ID = int.from_bytes(b"TOCP", "big")
BUSY_SECONDS = 10.0


class StorageError(InputError):
    """A file of the state folder cannot be used."""


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"{folder}: cannot keep the patrol's state here ({error.strerror}). "
            "Name a folder that you can write to, on a disk with free space."
        ) from error


def make_folder(folder: Path) -> None:
    with _writing_in(folder):
        folder.mkdir(parents=True, exist_ok=True)


def claim(folder: Path, role: str) -> IO[str]:
    """Hold a role in a state folder until the returned file is closed or the process ends."""
    make_folder(folder)
    with _writing_in(folder):
        lock = (folder / f"{role.replace(' ', '-')}.lock").open("a")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise StorageError(
            f"{folder}: another {role} is already running on this state folder. "
            "Stop that one, or name another folder."
        ) from None
    return lock


class Database:
    """With no path it lives in memory. Subclasses give the schema and its version."""

    SCHEMA: str
    VERSION: int

    def __init__(self, path: Path | None, *, durable: bool = True, read_only: bool = False) -> None:
        self.path = path
        with self._explained():
            target = ":memory:" if path is None else path.resolve().as_uri()
            self._connection = sqlite3.connect(
                target + ("?mode=ro" if read_only else ""),
                timeout=BUSY_SECONDS,
                isolation_level=None,
                uri=True,
            )
            new = self._is_new()
            if read_only:
                if new:
                    raise StorageError(f"{path}: nothing has been recorded here yet.")
                return
            self._log_ahead()
            # Without `durable`, a killed process still loses nothing; only a power cut can.
            self._connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        if new:
            self._create()

    def _is_new(self) -> bool:
        application, version, tables = self._connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != APPLICATION_ID:
            raise StorageError(f"{self.path}: not a tocpur file. Name another state folder.")
        if version > self.VERSION:
            raise StorageError(
                f"{self.path}: has format {version}, and this release knows up to {self.VERSION}. "
                "Upgrade tocpur_ros. The file was not changed."
            )
        return not tables

    def _log_ahead(self) -> None:
        # SQLite does not wait for the lock here, and nodes start at the same moment.
        deadline = time.monotonic() + BUSY_SECONDS
        while True:
            try:
                self._connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    def _create(self) -> None:
        with self.transaction():
            if not self._is_new():
                return
            self.execute("CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
            for statement in self.SCHEMA.split(";"):
                self.execute(statement)
            self.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self.execute(f"PRAGMA user_version = {self.VERSION}")

    def _failure(self, problem: str) -> StorageError:
        if "full" in problem or "I/O" in problem:
            fix = "The disk is full or failing. Free some space and start again"
        elif "locked" in problem:
            fix = "Close the program that holds it, and start again"
        elif "unable to open" in problem or "readonly" in problem:
            fix = "Check that the folder exists, is writable and has free space"
        else:
            fix = "The file is damaged. Restore a backup of the folder, or name a new one"
        return StorageError(f"{self.path}: {problem}. {fix}; nothing in it was removed.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            raise self._failure(str(error)) from error

    @contextmanager
    def interpreting(self) -> Iterator[None]:
        """Around code that makes sense of records: SQLite misses a changed byte within one."""
        try:
            yield
        except InputError:
            raise
        except (TypeError, ValueError, LookupError, ArithmeticError, AttributeError) as error:
            raise self._failure(f"a record makes no sense ({error!r})") from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. Inside another transaction, it is part of that one."""
        if self._connection.in_transaction:
            yield
            return
        with self._explained(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def execute(self, statement: str, *values: object) -> list[Any]:
        try:
            return self._connection.execute(statement, values).fetchall()
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            raise self._failure(str(error)) from error

    def execute_many(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        with self.transaction():
            self._connection.executemany(statement, rows)

    def get(self, key: str) -> Any:
        rows = self.execute("SELECT value FROM meta WHERE key = ?", key)
        return self.decode(rows[0][0]) if rows else None

    def put(self, key: str, value: object) -> None:
        self.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", key, json.dumps(value))

    def decode(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (TypeError, ValueError) as error:
            raise self._failure("a record cannot be read") from error

    def verify(self) -> None:
        """Read every page, so that damage shows before anything is written."""
        verdict = self.execute("PRAGMA quick_check(1)")[0][0]
        if verdict != "ok":
            raise self._failure("its pages do not fit together")

    def close(self) -> None:
        self._connection.close()
