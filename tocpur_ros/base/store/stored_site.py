"""The journal's copy of the site, and its history, so that a report needs only the state folder."""

from __future__ import annotations

from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from tocpur_ros.mission.codec import dump, load
from tocpur_ros.mission.database import Database, StorageError
from tocpur_ros.site.hours import ALL_DAY, Hours, local_time, parse_days_off
from tocpur_ros.site.model import Datum, Edge, Lift, Place, Site
from tocpur_ros.site.reading.text import canonical

EXISTS = "serve"  # the key of a place's own tenure, whose value is the first name that it had
DEMANDS = ("must_visit", "every", "max_gap")


class Tenure(NamedTuple):
    """The time for which a place was one to serve, or had one value for one of the DEMANDS.

    A round that was open at an edit belongs to neither the old value nor the new.
    """

    place: str
    key: str
    value: Any
    first_round: int
    since: float
    last_round: int | None  # this and the next are None while it lasts
    until: float | None


class StoredSite(Database):
    """The part of the journal that holds the site and the fleet's hours."""

    def keep_site(self, site: Site, date: float = 0.0) -> None:
        """Store a copy of the site, and note what has come or gone with it at `date`."""
        self._note_changes(site, date)
        self.put(
            "site",
            {
                "name": site.name,
                "depot": site.depot,
                "frame": site.frame,
                "map": str(site.map.resolve()) if site.map else None,
                "places": [dump(place) for place in site.places.values()],
                "edges": [[*dump(edge).values()] for edge in site.edges],
                "floors": {
                    floor: path and str(path.resolve()) for floor, path in site.floors.items()
                },
                "doors": site.doors,
                "lifts": site.lifts,
                "datum": site.datum,
                "credit": site.credit,
            },
        )

    def _note_changes(self, site: Site, date: float) -> None:
        places = [site.places[name] for name in site.servable]
        new = {
            (p.name, key): value for p in places for key in DEMANDS if (value := getattr(p, key))
        }
        old = {(t.place, t.key): t.value for t in self.tenures() if t.until is None}
        for place in places:
            new[place.name, EXISTS] = old.get((place.name, EXISTS), place.first_name)
        [(begun, ended)] = self.execute(
            "SELECT coalesce(max(round), 0), coalesce(max(round - (ended IS NULL)), 0) FROM rounds"
        )
        self.write_many(
            "UPDATE tenures SET last_round = ?, until = ? "
            "WHERE place = ? AND key = ? AND until IS NULL",
            [(ended, date, *key) for key, value in old.items() if new.get(key) != value],
        )
        self.write_many(
            "INSERT INTO tenures VALUES (?, ?, ?, ?, ?, NULL, NULL)",
            [(*key, value, begun + 1, date) for key, value in new.items() if old.get(key) != value],
        )

    def tenures(self) -> list[Tenure]:
        """The site's history, the oldest first."""
        return [Tenure(*row) for row in self.execute("SELECT * FROM tenures ORDER BY rowid")]

    def site(self) -> Site:
        """The stored copy of the site. Raises StorageError if it is missing or damaged."""
        kept = self.get("site")
        if kept is None:
            raise StorageError(f"{self.path}: no planner has run on this state folder yet.")
        keys = [field.name for field in fields(Edge)]
        site = Site(
            kept["name"],
            kept["depot"],
            {place["name"]: load(Place, place) for place in kept["places"]},
            tuple(load(Edge, dict(zip(keys, row, strict=False))) for row in kept["edges"]),
            kept["frame"],
            Path(kept["map"]) if kept["map"] else None,
            floors={floor: path and Path(path) for floor, path in kept.get("floors", {}).items()},
            doors=kept.get("doors", {}),
            lifts={name: load(Lift, row) for name, row in kept.get("lifts", {}).items()},
            datum=kept.get("datum") and load(Datum, kept["datum"]),
            credit=kept.get("credit", ""),
        )
        ends = (name for edge in site.edges for name in (edge.source, edge.target))
        if not site.places.keys() >= {site.depot, *ends, *site.cars}:
            raise self._failure("its copy of the site names a place that it lacks")
        return site

    def news_of(self, site: Site) -> str | None:
        """A note for the user, if places have come or gone since the last run on this folder."""
        if self.get("site") is None:
            return None
        with self.interpreting():
            before = {canonical(place) for place in self.site().servable}
        after = {canonical(place) for place in site.servable}
        if before == after:
            return None
        return (
            f"The site's places have changed: {len(before & after)} of "
            f"{len(site.servable)} keep what was learned. Another site needs another state folder."
        )

    def announce_files(self, fingerprints: dict[str, str]) -> None:
        """Tell the estimator which site and fleet files the planner uses from now on."""
        self.put("files", [self.announced_files()[0] + 1, fingerprints])

    def announced_files(self) -> tuple[int, dict[str, str]]:
        """The number of calls to `announce_files`, and the last fingerprints."""
        count, fingerprints = self.get("files") or (0, {})
        return count, fingerprints

    def renamings(self) -> list[tuple[int, dict[str, str]]]:
        """Each time that places were renamed: the last mission before it, and the new names."""
        return [(serial, names) for serial, names in self.get("renamings") or ()]

    def keep_hours(self, hours: Hours | None, zone: str | None, date: float = 0.0) -> None:
        """Store the fleet's hours. Past days off stay for the report, if the file drops them."""
        today, (before, _) = local_time(date, zone).date(), self.hours()
        days_off = {days for days in (before.days_off if before else ()) if days.last < today}
        self.put("hours", [hours and dump(hours), zone])
        self.put("days_off", sorted(map(str, days_off.union(hours.days_off if hours else ()))))

    def hours(self) -> tuple[Hours | None, str | None]:
        """The fleet's hours, with all its days off, and their time zone."""
        texts, zone = self.get("hours") or (None, None)
        if days_off := tuple(map(parse_days_off, self.get("days_off") or ())):
            return replace(load(Hours, texts or [ALL_DAY]), days_off=days_off), zone
        return texts and load(Hours, texts), zone
