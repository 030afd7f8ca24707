"""Gives all that the journal holds under a place's old name to its new name.

The journal's copy of the site is renamed with the rest, so a second opening finds nothing to do.
Missions keep their names, as they belong to the version of the site that they were planned on.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.patrol.database import Database
from tocpur_ros.site.lineage import successors
from tocpur_ros.site.model import Site
from tocpur_ros.site.text import canonical

INCIDENTS_OF_PLACES = "kind IN ('late', 'closed', 'blocked')"
# The planner's saved state that holds place names: lists, each with the number of names that its
# rows begin with, and mappings keyed by name.
PLANNER_ROWS = {"blockages": 2, "closures": 2, "asked": 1}
PLANNER_MAPPINGS = ("failing", "misses", "too_high")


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

    with journal.transaction():
        rename_in_column(journal, "observations", "place", names)
        rename_in_column(journal, "estimates", "place", names)
        rename_in_column(journal, "incidents", "subject", names, INCIDENTS_OF_PLACES)
        rename_in_column(journal, "incidents", "detail", names, "kind = 'blocked'")
        for table, column in (("drives", "walk"), ("plans", "unreachable"), ("plans", "missed")):
            _rename_in_lists(journal, table, column, new)
        journal.keep_site(_renamed_site(journal.site(), site, new))
        journal.keep_waits({(new(a), new(b)): s for (a, b), s in journal.waits().items()})
        journal.put("latecomers", sorted({*map(new, journal.get("latecomers") or ())}))
        if planner := journal.get("planner"):
            journal.put("planner", _renamed_planner(planner, new))
        last = journal.execute("SELECT coalesce(max(serial), 0) FROM routes")[0][0]
        serial = max(last, (planner or {}).get("serial", 0))
        journal.put("renamings", [*journal.renamings(), (serial, names)])
        journal.execute("DELETE FROM meta WHERE key = 'estimator'")  # it learns again


def rename_in_column(
    database: Database, table: str, column: str, names: Mapping[str, str], where: str = "1"
) -> None:
    """Call inside a transaction. Renames by way of temporary names, so that two may swap."""
    database.execute("CREATE TEMP TABLE names (old TEXT PRIMARY KEY, new TEXT)")
    database.write_many("INSERT INTO names VALUES (?, ?)", list(names.items()))
    database.execute(
        f"UPDATE OR REPLACE {table} "
        f"SET {column} = char(1) || (SELECT new FROM names WHERE old = {column}) "
        f"WHERE {column} IN (SELECT old FROM names) AND {where}"
    )
    database.execute(
        f"UPDATE OR REPLACE {table} SET {column} = substr({column}, 2) "
        f"WHERE substr({column}, 1, 1) = char(1) AND {where}"
    )
    database.execute("DROP TABLE names")


def _rename_in_lists(journal: Journal, table: str, column: str, new: Callable[[str], str]) -> None:
    after = 0
    query = f"SELECT rowid, {column} FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT 1000"
    while rows := journal.execute(query, after):
        renamed = [(json.dumps([*map(new, journal.decode(text))]), row) for row, text in rows]
        journal.write_many(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", renamed)
        after = rows[-1][0]


def _renamed_site(kept: Site, site: Site, new: Callable[[str], str]) -> Site:
    places = {}
    for old, place in kept.places.items():
        now = site.places.get(new(old), place)
        places[new(old)] = replace(place, name=new(old), x=now.x, y=now.y, was=now.was)
    edges = tuple(replace(e, source=new(e.source), target=new(e.target)) for e in kept.edges)
    return replace(kept, depot=new(kept.depot), places=places, edges=edges)


def _renamed_planner(saved: dict[str, Any], new: Callable[[str], str]) -> dict[str, Any]:
    renamed: dict[str, Any] = {"late": sorted(map(new, saved.get("late", ())))}
    for key, count in PLANNER_ROWS.items():
        renamed[key] = [[*map(new, row[:count]), *row[count:]] for row in saved.get(key, ())]
    for key in PLANNER_MAPPINGS:
        renamed[key] = {new(place): value for place, value in saved.get(key, {}).items()}
    return {key: renamed.get(key, value) for key, value in saved.items()}
