"""The changes to a sketch's doors and lifts. One that cannot be made raises InputError."""

from __future__ import annotations

from dataclasses import replace
from itertools import count

from tocpur_ros.errors import InputError
from tocpur_ros.site.editing.changes import Change, losses, parsed
from tocpur_ros.site.editing.sketch import DoorEntry, LiftEntry, Sketch, new_id
from tocpur_ros.site.reading.faults import quoted
from tocpur_ros.site.reading.text import canonical, parse_duration, parse_name, spelling_among


def set_door(sketch: Sketch, key: int, text: str) -> Change:
    """Name the door of an edge; an empty text removes it. A door that is renamed keeps its time."""
    edge, name = sketch.joins[key], None
    if text.strip():
        name = spelling_among(parsed("'door'", parse_name, text.strip()), sketch.door_names)
    after = sketch.with_joins({key: replace(edge, door=name)})
    ends = sketch.named(edge.source, edge.target)
    if name is None:
        return Change(after.pruned(), f"Removed the door between {ends}", key)
    if name not in sketch.door_names and edge.door not in after.door_names:
        doors = {k: d._replace(name=name) for k, d in sketch.doors.items() if d.name == edge.door}
        after = replace(after, doors={**sketch.doors, **doors})
    is_shared = sum(join.door == name for join in after.joins.values()) > 1
    remark = "Another edge leads through that door too." if is_shared else ""
    return Change(after.pruned(), f"Marked the door {quoted(name)} between {ends}", key, remark)


def set_door_time(sketch: Sketch, key: int, text: str) -> Change:
    """Set the time of an edge's door, for all the edges that lead through it."""
    if (name := sketch.joins[key].door) is None:
        raise InputError("This edge has no door. Name one first.")
    entry = next((k for k, door in sketch.doors.items() if door.name == name), new_id())
    doors = {**sketch.doors, entry: DoorEntry(name, time := _seconds(text))}
    if time is None:
        del doors[entry]
    summary = f"{'Set' if time else 'Cleared'} the time of the door {quoted(name)}"
    return Change(replace(sketch, doors=doors), summary, key)


def join_floors(sketch: Sketch, source: int, target: int) -> Change:
    """Make two places stops of one lift: of the one that either is inside, or of a new one."""
    keys = {sketch.cars[place] for place in (source, target) if place in sketch.cars}
    if source in sketch.cars and target in sketch.cars:
        why = "one lift already" if len(keys) == 1 else "two lifts. Take one out of its lift first"
        raise InputError(f"{sketch.named(source, target)} are stops of {why}.")
    if keys:
        lift = sketch.lifts[key := keys.pop()]
        new, remark = source if target in sketch.cars else target, ""
        if rivals := [s for s in lift.stops if sketch.floor_of(s) == sketch.floor_of(new)]:
            raise InputError(
                f"The lift {quoted(lift.name)} has a stop on that floor, {sketch.named(*rivals)}. "
                "Move that one, or take it out of the lift first."
            )
        lift = lift._replace(stops=(*lift.stops, new))
    else:
        taken = {other.name for other in sketch.lifts.values()}
        name = next(name for number in count(1) if (name := f"lift_{number}") not in taken)
        key, lift = new_id(), LiftEntry(name, (source, target))
        remark = "Give it the name by which the building knows it."
    summary = f"Joined {sketch.named(source, target)} by the lift {quoted(lift.name)}"
    return Change(sketch.with_lift(key, lift), summary, target, remark)


def leave_lift(sketch: Sketch, place: int) -> Change:
    """Take a stop out of its lift. The place and its edges stay."""
    lift, rest = _lift_at(sketch, place), sketch.without_stop(place)
    summary = f"Took {sketch.named(place)} out of the lift {quoted(lift.name)}"
    return Change(rest, summary, place, losses(sketch, rest))


def rename_lift(sketch: Sketch, place: int, text: str) -> Change:
    lift, name = _lift_at(sketch, place), parsed("The lift's name", parse_name, text.strip())
    if any(o != lift and canonical(o.name) == canonical(name) for o in sketch.lifts.values()):
        raise InputError(f"Another lift is named {quoted(name)}. Choose another name.")
    summary = f"Renamed the lift {quoted(lift.name)} to {quoted(name)}"
    return Change(sketch.with_lift(sketch.cars[place], lift._replace(name=name)), summary, place)


def set_lift_time(sketch: Sketch, place: int, text: str) -> Change:
    lift = _lift_at(sketch, place)._replace(time=_seconds(text))
    summary = f"{'Set' if lift.time else 'Cleared'} the time of the lift {quoted(lift.name)}"
    return Change(sketch.with_lift(sketch.cars[place], lift), summary, place)


def _lift_at(sketch: Sketch, place: int) -> LiftEntry:
    if place not in sketch.cars:
        advice = "Join it to a place on another floor first."
        raise InputError(f"{sketch.named(place)} is no stop of a lift. {advice}")
    return sketch.lifts[sketch.cars[place]]


def _seconds(text: str) -> float | None:
    return parsed("'time'", parse_duration, text) if text.strip() else None


EDGE_SETTERS = {"door": set_door, "door_time": set_door_time}
PLACE_SETTERS = {"lift": rename_lift, "lift_time": set_lift_time}
