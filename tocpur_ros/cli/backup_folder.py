"""A new, private folder that appears whole or not at all."""

from __future__ import annotations

import fcntl
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tocpur_ros.base.store.file_store import sync
from tocpur_ros.site.reading.faults import refusal

UNFINISHED = re.compile(r"\.tocpur-backup-[0-9a-f]{12}\.partial")


@contextmanager
def whole_folder(path: Path) -> Iterator[Path]:
    """Yield a hidden folder to fill. It gets its name once all that is in it is on the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove_the_abandoned(path.parent)
    partial = path.with_name(f".tocpur-backup-{secrets.token_hex(6)}.partial")
    partial.mkdir(0o700)
    umask = os.umask(0o077)
    try:
        with _held(partial):
            if partial.stat().st_mode & 0o077:
                message = "this disk cannot keep other users out. Mount it with umask=077."
                raise refusal(path, None, message)
            yield partial
            for written in (*partial.rglob("*"), partial):
                sync(written)
            partial.rename(path)  # which fails if a file, or a folder with any, has come there
            sync(path.parent)
    finally:
        os.umask(umask)
        shutil.rmtree(partial, ignore_errors=True)


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def _remove_the_abandoned(parent: Path) -> None:
    """What a killed backup left. One that is still at work holds its folder."""
    for folder in parent.glob(".*.partial"):
        if UNFINISHED.fullmatch(folder.name):
            with suppress(OSError), _held(folder):
                shutil.rmtree(folder)
