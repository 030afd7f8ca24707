"""Opens a state folder's journal, unless the folder holds another site's patrol."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

from tocpur_ros.patrol.base.journal import JOURNAL_FILE, Journal
from tocpur_ros.patrol.database import StorageError, claim, make_folder
from tocpur_ros.site.model import Site
from tocpur_ros.site.text import canonical

BASE_ROLES = ("planner", "estimator")


def require_same_site(folder: Path, site: Site) -> None:
    """Writes nothing, and migrates nothing."""
    path = folder / JOURNAL_FILE
    if not path.is_file():
        return
    with closing(Journal(path, read_only=True, glance=True)) as journal, journal.interpreting():
        if not journal.format or journal.latest_round() is None:
            return
        kept = journal.site()
    names = {canonical(place) for place in site.places}
    remaining = sum(canonical(place) in names for place in kept.servable)
    if 2 * remaining < len(kept.servable):
        raise StorageError(
            f"{folder}: holds a patrol of the site {kept.name!r}, and {site.name!r} has only "
            f"{remaining} of its {len(kept.servable)} places. Name that site, or another state "
            "folder. If this is meant, add --new-site (in a launch or from Python, new_site). "
            "Nothing was changed."
        )


def _respelled(journal: Journal, site: Site) -> dict[str, str]:
    """An editor may save `ü` as one character or as two, and the place is still the same."""
    spellings = {canonical(place): place for place in site.places}
    gone = (place for place in journal.estimates() if place not in site.places)
    return {old: new for old in gone if (new := spellings.get(canonical(old)))}


def open_journal(
    folder: Path, site: Site, *, new_site: bool, roles: Iterable[str] = (), durable: bool = True
) -> Journal:
    """It holds the roles in the folder until it is closed, so that no second process takes them."""
    if not new_site:
        require_same_site(folder, site)
    make_folder(folder)
    with ExitStack() as opened:
        claims = opened.enter_context(ExitStack())
        for role in roles:
            claims.enter_context(claim(folder, role))
        journal = opened.enter_context(closing(Journal(folder / JOURNAL_FILE, durable=durable)))
        journal.verify()
        with journal.interpreting():
            journal.respell(_respelled(journal, site))
        journal.close_with(claims)
        opened.pop_all()
    return journal
