"""Opens a state folder's journal, unless the folder holds another site's patrol."""

from __future__ import annotations

import fcntl
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.base.store.renaming import due_renamings, rename
from tocpur_ros.base.store.stored_site import EXISTS
from tocpur_ros.mission.database import StorageError, claim, lock_within, make_folder
from tocpur_ros.site.lineage import LineageError, successors
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.faults import quoted_list

BASE_ROLES = ("planner", "estimator")
OPENING_LOCK = "opening.lock"


def require_same_site(folder: Path, site: Site) -> None:
    """Raise StorageError if the site lacks over half of the folder's places. Writes nothing."""
    path = folder / JOURNAL_FILE
    if not path.is_file():
        return
    with closing(Journal(path, read_only=True, glance=True)) as journal, journal.interpreting():
        if not journal.format or journal.latest_round() is None:
            return
        kept = journal.site()
    with _explaining_conflicts(folder, site):
        remaining = len(successors(kept, site).keys() & kept.servable)
    if 2 * remaining < len(kept.servable):
        raise StorageError(
            f"{folder}: holds a patrol of the site {kept.name!r}, and {site.name!r} has only "
            f"{remaining} of its {len(kept.servable)} places. Name that site, or another state "
            "folder. If this is meant, add --new-site (in a launch or from Python, new_site). "
            "Nothing was changed."
        )


def require_a_successor(folder: Path, site: Site, *, new_site: bool) -> None:
    """Raise StorageError unless `open_journal` would take the site. Writes nothing."""
    if not new_site:
        require_same_site(folder, site)
    with closing(Journal.read(folder)) as journal, _explaining_conflicts(folder, site):
        due_renamings(journal, site)


def first_names(folder: Path, site: Site) -> dict[str, str]:
    """The first name in this folder of each place to serve that it knows. Writes nothing.

    Empty if the folder cannot be used, which `open_journal` explains.
    """
    path = folder / JOURNAL_FILE
    if not os.path.isfile(path):
        return {}
    with (
        suppress(StorageError, LineageError),
        closing(Journal(path, read_only=True, glance=True)) as journal,
        journal.interpreting(),
    ):
        journal.execute("BEGIN")  # the planner may be renaming places just now
        kept = journal.site()
        first = {name: name for name in kept.servable}
        if journal.format == Journal.VERSION:
            first = {
                t.place: t.value for t in journal.tenures() if t.key == EXISTS and t.until is None
            }
        heirs, servable = successors(kept, site), set(site.servable)
        return {heirs[n]: first[n] for n in kept.servable if heirs.get(n) in servable}
    return {}


@contextmanager
def _explaining_conflicts(folder: Path, site: Site) -> Iterator[None]:
    try:
        yield
    except LineageError as error:
        message = f"{folder}: in the site {site.name!r}, {error} Nothing was changed."
        raise StorageError(message) from None


@contextmanager
def _opened(path: Path, flags: int = 0) -> Iterator[int]:
    try:
        descriptor = os.open(path, os.O_RDONLY | flags, 0o666)
    except OSError as error:
        message = f"{path}: cannot open it ({error.strerror}). Name a folder that you can write to."
        raise StorageError(message) from error
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _follow_renamings(
    journal: Journal, folder: Path, site: Site, held: ExitStack, patience: float
) -> None:
    """Apply the site's renamings.

    Each process holds a shared lock on the folder while it uses the names. Renaming needs that lock
    exclusively, so it is refused while a patrol runs.
    """

    def due() -> dict[str, str]:
        with journal.interpreting(), _explaining_conflicts(folder, site):
            return due_renamings(journal, site)

    names_in_use = held.enter_context(_opened(folder))
    with _opened(folder / OPENING_LOCK, os.O_CREAT) as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)  # the planner and the estimator start together
        if names := due():
            if not lock_within(names_in_use, patience):
                raise StorageError(
                    f"{folder}: the site renames {quoted_list(names)}, but a patrol is running "
                    "here with the old names. Run `tocpur control reload`, or stop all of it and "
                    "start again. Nothing was changed."
                )
            with journal.interpreting():
                rename(journal, site, names)
        fcntl.flock(names_in_use, fcntl.LOCK_SH)


def open_journal(
    folder: Path,
    site: Site,
    *,
    new_site: bool,
    roles: Iterable[str] = (),
    durable: bool = True,
    patience: float = 0.0,
) -> Journal:
    """Open the folder's journal, and keep other processes out of `roles` until it is closed.

    Places that the site has renamed get what was learned under their old names. For that it waits
    `patience` seconds for another process to close the journal.
    """
    if not new_site:
        require_same_site(folder, site)
    make_folder(folder)
    with ExitStack() as opened:
        claims = opened.enter_context(ExitStack())
        for role in roles:
            claims.enter_context(claim(folder, role))
        journal = opened.enter_context(closing(Journal(folder / JOURNAL_FILE, durable=durable)))
        journal.verify()
        _follow_renamings(journal, folder, site, claims, patience)
        journal.close_with(claims)
        opened.pop_all()
    return journal
