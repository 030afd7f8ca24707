"""Matches the places of two versions of a site, by their names and their `was` keys."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from tocpur_ros.site.model import Place, Site
from tocpur_ros.site.reading.faults import quoted
from tocpur_ros.site.reading.text import canonical


class LineageError(ValueError):
    """The site's `was` keys contradict the earlier version. The text says how to mend them."""


class _Known:
    """A place with all its names, the oldest first."""

    def __init__(self, place: Place) -> None:
        self.spelling, self.point = place.name, (place.x, place.y, place.floor)
        self.name, self.was = canonical(place.name), tuple(map(canonical, place.was))
        self.names = (*self.was, self.name)


def successors(before: Site, after: Site) -> dict[str, str]:
    """Map the name of each place of `before` that still exists to its name in `after`.

    Raises LineageError where it cannot be told which place is meant.
    """
    old, new = _by_name(before.places.values()), _by_name(after.places.values())
    bearers: dict[str, list[_Known]] = defaultdict(list)
    for place in old.values():
        for name in dict.fromkeys(place.names):
            bearers[name].append(place)
    claims = sorted(
        (rank, place.name, earlier.name)
        for place in new.values()
        for name in place.names
        for earlier in bearers.get(name, ())
        if (rank := _rank(earlier, place, new)) is not None
    )
    heirs: dict[str, str] = {}
    matched: set[str] = set()
    for _, name, earlier_name in claims:
        if name not in matched and earlier_name not in heirs:
            heirs[earlier_name] = name
            matched.add(name)
    for place in new.values():
        if place.was and place.name not in matched and place.was[0] in heirs:
            rival = new[heirs[place.was[0]]]
            raise LineageError(
                f"both {quoted(rival.spelling)} and {quoted(place.spelling)} would keep what was "
                f"learned at {quoted(place.was[0])}. Remove 'was' from one of them."
            )
    for earlier_name, name in heirs.items():
        _refuse_a_slip(old[earlier_name], new[name], old, new)
    return {old[earlier].spelling: new[name].spelling for earlier, name in heirs.items()}


def _by_name(places: Iterable[Place]) -> dict[str, _Known]:
    return {known.name: known for known in map(_Known, places)}


def _rank(earlier: _Known, place: _Known, site: dict[str, _Known]) -> tuple[int, int] | None:
    """How strong the evidence is that the two are one place: lower is stronger; None for none."""
    unmoved, namesake = earlier.point == place.point, site.get(earlier.name)
    goes_on = place.names[: len(earlier.names)] == earlier.names
    is_undone = place.name in earlier.was and not (namesake and namesake.was)
    evidence = (
        bool(place.was) and place.names == earlier.names and unmoved,
        place.was[-1:] == (earlier.name,) and unmoved,  # also two that swap their names back
        bool(earlier.was) and goes_on,
        bool(place.was) and place.name == earlier.name and {*place.was} <= {*earlier.was},
        bool(place.was) and place.was == earlier.was and namesake is None,  # `was` left as it was
        bool(place.was) and goes_on,
        earlier.name in place.was,
        is_undone and unmoved,  # the previous file is back
        place.name == earlier.name,
        is_undone or (namesake is None and not {*place.was}.isdisjoint(earlier.was)),
    )
    return (evidence.index(True), -len(earlier.names)) if any(evidence) else None


def _refuse_a_slip(
    earlier: _Known, place: _Known, old: dict[str, _Known], new: dict[str, _Known]
) -> None:
    """Refuse a `was` that seems to name another place by mistake, as both would lose history."""
    own, other = old.get(place.name), new.get(earlier.name)
    if own is None or other is None or own is earlier or other.was != earlier.was:
        return
    if own.point == place.point and other.point == earlier.point:
        raise LineageError(
            f"{quoted(place.spelling)} has 'was' {quoted(earlier.spelling)}, but both places are "
            "still where they were. Remove or correct that 'was'."
        )
