"""Gives all that the journal holds under a place's old name to its new name.

The journal's copy of the site is renamed with the rest, so a second opening finds nothing to do.
Missions keep their names, as they belong to the version of the site that they were planned on.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from cattrs import Converter

from tocpur_ros.base.problems.problem import Problem
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.mission.codec import dump, load, make_converter
from tocpur_ros.site.lineage import successors
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.text import canonical

INCIDENTS_OF_PLACES = "kind IN ('late', 'closed', 'blocked')"


def due_renamings(journal: Journal, site: Site) -> dict[str, str]:
    """Map each old name that must change to its new one.

    Raises LineageError if the site's `was` keys conflict.
    """
    if journal.get("site") is None:
        return {}
    kept = journal.site()
    heirs = successors(kept, site)
    names = {old: new for old, new in heirs.items() if old != new}
    known = kept.places.keys() | journal.estimates().keys()
    # Also rename places that left the site before their `was` was written, or return respelled.
    applied = {canonical(name) for old in heirs for name in kept.places[old].was}
    claimants = {canonical(n): place.name for place in site.places.values() for n in place.was}
    claimants = {name: heir for name, heir in claimants.items() if name not in applied}
    claimants |= {canonical(name): name for name in site.places}
    for gone in known - kept.places.keys() - site.places.keys():
        if heir := claimants.get(canonical(gone)):
            names[gone] = heir
    # A deleted place makes way for the one that takes its name.
    for taken in sorted({new for old, new in heirs.items() if old != new} & known - names.keys()):
        aside = f"{taken} (removed)"
        while aside in known or aside in site.places:
            aside += "'"
        names[taken] = aside
    return names


def rename(journal: Journal, site: Site, names: Mapping[str, str]) -> None:
    """Apply `names`, from old to new, to the whole journal in one transaction."""

    def new(name: str) -> str:
        return names.get(name, name)

    def renamed(kind: Any, values: Any) -> Any:
        return dump(load(kind, values, converter))

    converter = make_converter(new)
    with journal.transaction():
        for table in ("observations", "estimates", "places", "tenures"):
            journal.rename_in_column(table, "place", names)
        journal.rename_in_column("incidents", "subject", names, INCIDENTS_OF_PLACES)
        journal.rename_in_column("incidents", "detail", names, "kind = 'blocked'")
        for table, column in (("drives", "walk"), ("plans", "unreachable"), ("plans", "missed")):
            _rewrite(journal, table, column, lambda places: [*map(new, places)])
        _rename_problems(journal, converter)
        journal.keep_site(_renamed_site(journal.site(), site, new))
        journal.keep_waits({(new(a), new(b)): s for (a, b), s in journal.waits().items()})
        journal.put("latecomers", sorted({*map(new, journal.get("latecomers") or ())}))
        for kind in _states_with_places():
            journal.put(kind.KEY, renamed(kind, journal.get(kind.KEY) or {}))
        last = journal.execute("SELECT coalesce(max(serial), 0) FROM routes")[0][0]
        serial = max(last, (journal.get("roster") or {}).get("serial", 0))
        journal.put("renamings", [*journal.renamings(), (serial, names)])
        journal.execute("DELETE FROM meta WHERE key = 'estimator'")  # it learns again


def _states_with_places() -> tuple[Any, ...]:
    """Imported late, so that an executor does not load the whole base along with this module."""
    from tocpur_ros.base.dumps import DumpsState
    from tocpur_ros.base.ledger import LedgerState
    from tocpur_ros.base.operator.closures import ClosuresState
    from tocpur_ros.base.operator.visits import VisitsState
    from tocpur_ros.base.problems.alarm import AlarmState
    from tocpur_ros.base.readings import ReadingsState
    from tocpur_ros.base.round_log import RoundLogState
    from tocpur_ros.base.strategies.rounds.patrol import RoundsState
    from tocpur_ros.base.waits import WaitsState

    return (
        *(AlarmState, ClosuresState, DumpsState, LedgerState, ReadingsState),
        *(RoundLogState, RoundsState, VisitsState, WaitsState),
    )


def _rewrite(journal: Journal, table: str, column: str, change: Callable[[Any], Any]) -> None:
    after = 0
    query = f"SELECT rowid, {column} FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT 1000"
    while rows := journal.execute(query, after):
        renamed = [(json.dumps(change(journal.decode(text))), row) for row, text in rows]
        journal.write_many(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", renamed)
        after = rows[-1][0]


def _rename_problems(journal: Journal, converter: Converter) -> None:
    """A problem's key holds its places, so an effect must be given its cause's new key."""
    keys = {}
    for (text,) in journal.execute("SELECT DISTINCT problem FROM problems"):
        values = journal.decode(text)
        keys[load(Problem, values).key] = load(Problem, values, converter).key

    def renamed(values: Any) -> Any:
        cause = values.get("cause")
        return dump(load(Problem, values | {"cause": keys.get(cause, cause)}, converter))

    _rewrite(journal, "problems", "problem", renamed)


def _renamed_site(kept: Site, site: Site, new: Callable[[str], str]) -> Site:
    places = {}
    for old, place in kept.places.items():
        now = site.places.get(new(old), place)
        places[new(old)] = replace(place, name=new(old), x=now.x, y=now.y, was=now.was)
    edges = tuple(replace(e, source=new(e.source), target=new(e.target)) for e in kept.edges)
    lifts = {n: lift._replace(stops=(*map(new, lift.stops),)) for n, lift in kept.lifts.items()}
    return replace(kept, depot=new(kept.depot), places=places, edges=edges, lifts=lifts)
