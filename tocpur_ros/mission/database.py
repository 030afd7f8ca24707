"""Versioned SQLite files that survive a crash, and that explain themselves when they fail."""

from __future__ import annotations

import fcntl
import json
import os
import shutil
import sqlite3
import stat
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from pathlib import Path
from typing import IO, Any

from tocpur_ros.errors import InputError

APPLICATION_ID = int.from_bytes(b"TOCP", "big")
BUSY_SECONDS = 10.0
OPENING_SECONDS = 600.0  # another process may be migrating a large file

encode = json.JSONEncoder(separators=(",", ":")).encode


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
    """Make a state folder, or take an old one, and keep other users out of it."""
    with _writing_in(folder):
        folder.mkdir(0o700, parents=True, exist_ok=True)
        found = folder.stat()
        # A folder such as /tmp is everyone's. There, only the files are private.
        if found.st_uid == os.geteuid() and not found.st_mode & stat.S_ISVTX:
            folder.chmod(stat.S_IMODE(found.st_mode) & ~0o077)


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


def lock_within(file: IO[str] | int, seconds: float) -> bool:
    """Lock the file against all others. Returns False if that takes longer than `seconds`."""
    deadline = time.monotonic() + seconds
    while True:
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)


class Database:
    """A SQLite file, or a database in memory if `path` is None.

    Subclasses give the schema, its version and a migration.
    """

    SCHEMA: str
    VERSION: int

    def __init__(
        self,
        path: Path | None,
        *,
        durable: bool = True,
        read_only: bool = False,
        glance: bool = False,
    ) -> None:
        """Open the file. A `glance` is a read so brief that it takes no lock and leaves no file."""
        self.path, self.is_durable = path, durable
        self._lock_file: IO[str] | None = None
        self._batch: ExitStack | None = None
        with ExitStack() as self._opened, self._explained():  # closed again, if opening fails
            if path is None:
                self._connect(":memory:")
            elif read_only:
                self._connect_to_read(path, glance)
            else:
                self._connect(path.resolve().as_uri())
            self.format = self._stored_format()
            if not read_only:
                self._prepare_to_write(durable)
            self._opened = self._opened.pop_all()

    def _connect(self, uri: str) -> None:
        connection = sqlite3.connect(uri, timeout=BUSY_SECONDS, isolation_level=None, uri=True)
        self._connection = self._opened.enter_context(closing(connection))

    def _connect_to_read(self, path: Path, glance: bool) -> None:
        """Open read-only, even where SQLite may not write its log's index beside the file."""
        uri, log = path.resolve().as_uri(), Path(f"{path}-wal")
        if log.exists() or not glance:
            self._connect(f"{uri}?mode=ro")
            try:
                self._connection.execute("PRAGMA user_version")
                return
            except sqlite3.OperationalError as error:
                if "readonly" not in str(error) and "unable to open" not in str(error):
                    raise
        if not log.exists():
            self._connect(f"{uri}?immutable=1")
            return
        copies = Path(self._opened.enter_context(tempfile.TemporaryDirectory()))
        with _writing_in(path.parent):
            for file in (path, log):
                shutil.copyfile(file, copies / file.name)
        self._connect(f"{(copies / path.name).as_uri()}?mode=ro")

    def _stored_format(self) -> int:
        """0 for a new file."""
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
        return max(1, version) if tables else 0

    def _prepare_to_write(self, durable: bool) -> None:
        if self.path is not None:
            with _writing_in(self.path.parent):
                lock = self.path.with_name(f"{self.path.name}.lock")
                self._lock_file = self._opened.enter_context(lock.open("a"))
                if self.path.stat().st_uid == os.geteuid():
                    self.path.chmod(0o600)  # SQLite gives its log the same
        with self._write_lock(OPENING_SECONDS):
            self._log_ahead()
            self._connection.execute("PRAGMA synchronous = FULL")
            found = self._stored_format()  # again, as another process may have migrated it
            if 0 < found < self.VERSION:
                self.verify()
                self._keep_copy(found)
            if found < self.VERSION:
                self._bring_up_to_date(found)
        self.format = self.VERSION
        if not durable:  # a killed process still loses nothing; only a power cut can
            self._connection.execute("PRAGMA synchronous = NORMAL")

    def _bring_up_to_date(self, found: int) -> None:
        with self._connection, self.interpreting():
            self._connection.execute("BEGIN IMMEDIATE")
            self._migrate(found) if found else self._create()
            self.execute(f"PRAGMA user_version = {self.VERSION}")

    def migrate_a_copy(self) -> None:
        """Go on with a temporary copy in today's format, and leave the file as it is."""
        with self._explained():
            stored = self._connection
            self._connect("")
            stored.backup(self._connection)
            self._bring_up_to_date(self.format)

    def _log_ahead(self) -> None:
        # SQLite does not wait for a reader's lock here.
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
        self.execute("CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
        for statement in self.SCHEMA.split(";"):
            self.execute(statement)
        self.execute(f"PRAGMA application_id = {APPLICATION_ID}")

    def _migrate(self, found: int) -> None:
        """From the format found to VERSION, inside one transaction."""

    def _keep_copy(self, found: int) -> None:
        assert self.path is not None
        kept = self.path.with_suffix(f".format{found}{self.path.suffix}")
        partial = Path(f"{kept}.partial")
        with _writing_in(kept.parent):
            for leftover in kept.parent.glob(f"{partial.name}*"):
                leftover.unlink()
            self.copy_to(partial)
            os.replace(partial, kept)

    def copy_to(self, path: Path) -> None:
        """Write a private copy. Inside a transaction, it is of what that sees."""
        with closing(sqlite3.connect(path)) as copy:
            path.chmod(0o600)
            self._connection.backup(copy)

    @contextmanager
    def _write_lock(self, seconds: float = BUSY_SECONDS) -> Iterator[None]:
        """Keep other writers out, up to the end of the checkpoint that a commit may bring.

        SQLite's own lock ends before that. Up to 3.51.2, a write in one process during another's
        checkpoint can lose pages (the WAL-reset bug).
        """
        if self._lock_file is None:
            yield
            return
        if not lock_within(self._lock_file, seconds):
            raise self._failure("the database is locked")
        try:
            yield
        finally:
            fcntl.flock(self._lock_file, fcntl.LOCK_UN)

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
        """Turn errors from malformed records into StorageError, as SQLite cannot detect them."""
        try:
            yield
        except InputError:
            raise
        except (TypeError, ValueError, LookupError, ArithmeticError, AttributeError) as error:
            raise self._failure(f"a record makes no sense ({error!r})") from error

    def transaction(self) -> AbstractContextManager[None]:
        """All or nothing. Inside another transaction or a batch, it is part of that one."""
        if not self._connection.in_transaction:
            if self._batch is None:
                return self._writing()
            self._batch.enter_context(self._writing())
        return nullcontext()

    @contextmanager
    def batch(self) -> Iterator[None]:
        """A transaction that begins at its first write, so that a quiet tick takes no lock."""
        try:
            with ExitStack() as self._batch:
                yield
        finally:
            self._batch = None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._explained(), self._write_lock(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def write(self, statement: str, *values: object) -> None:
        """Run a statement that changes the file, under the writers' lock."""
        if self._connection.in_transaction:
            self.execute(statement, *values)
            return
        with self._write_lock() if self._batch is None else self.transaction():
            self.execute(statement, *values)

    def execute(self, statement: str, *values: object) -> list[Any]:
        try:
            return self._connection.execute(statement, values).fetchall()
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            raise self._failure(str(error)) from error

    def write_many(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        with self.transaction():
            self._connection.executemany(statement, rows)

    def rename_in_column(
        self, table: str, column: str, names: Mapping[str, str], where: str = "1"
    ) -> None:
        """Call inside a transaction. Renames by way of temporary names, so that two may swap."""
        self.execute("CREATE TEMP TABLE names (old TEXT PRIMARY KEY, new TEXT)")
        self.write_many("INSERT INTO names VALUES (?, ?)", list(names.items()))
        self.execute(
            f"UPDATE OR REPLACE {table} "
            f"SET {column} = char(1) || (SELECT new FROM names WHERE old = {column}) "
            f"WHERE {column} IN (SELECT old FROM names) AND {where}"
        )
        self.execute(
            f"UPDATE OR REPLACE {table} SET {column} = substr({column}, 2) "
            f"WHERE substr({column}, 1, 1) = char(1) AND {where}"
        )
        self.execute("DROP TABLE names")

    def get(self, key: str) -> Any:
        """The JSON value stored under `key`, or None."""
        rows = self.execute("SELECT value FROM meta WHERE key = ?", key)
        return self.decode(rows[0][0]) if rows else None

    def put(self, key: str, value: object) -> None:
        self.write("INSERT OR REPLACE INTO meta VALUES (?, ?)", key, encode(value))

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

    def close_with(self, others: ExitStack) -> None:
        """Have `others` closed when this database is."""
        self._opened.push(others)

    def close(self) -> None:
        with suppress(StorageError), self._write_lock():  # closing may bring a checkpoint
            self._connection.close()
        self._lock_file = None
        self._opened.close()
