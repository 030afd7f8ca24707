"""What an operator can ask of a patrol, whether by the console, the command or a ROS service."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from tocpur_ros.errors import InputError
from tocpur_ros.mission.codes import Word
from tocpur_ros.site.reading.faults import quoted, suggestion
from tocpur_ros.site.reading.text import duration_text, parse_duration, parse_name


class Verb(Word):
    """A kind of operator action. `tocpur control --help` explains each."""

    PAUSE = "pause"
    RESUME = "resume"
    RECALL = "recall"
    START = "start"
    ENABLE = "enable"
    DISABLE = "disable"
    VISIT = "visit"
    CANCEL = "cancel"
    CLOSE = "close"
    OPEN = "open"
    REMOVED = "removed"
    ALERT = "alert"
    RELOAD = "reload"


# The arguments of each verb; the first is required. A corridor has `from` and `to` for `place`.
KEYS = {
    Verb.ENABLE: ("robot",),
    Verb.DISABLE: ("robot",),
    Verb.REMOVED: ("robot",),
    Verb.VISIT: ("place",),
    Verb.CANCEL: ("place",),
    Verb.CLOSE: ("place", "from", "to", "for"),
    Verb.OPEN: ("place", "from", "to"),
}


class Action(NamedTuple):
    """One request from the operator: a verb and its arguments."""

    verb: Verb
    robot: str = ""
    place: str = ""
    to: str = ""  # with it, the action is on the corridor from `place` to there
    seconds: float | None = None  # how long a closure lasts; None until it is opened

    def arguments(self) -> dict[str, str]:
        """The action's arguments, in the form that `read_action` takes."""
        given = {
            "robot": self.robot,
            "from" if self.to else "place": self.place,
            "to": self.to,
            "for": duration_text(self.seconds) if self.seconds else "",
        }
        return {key: value for key, value in given.items() if value}

    def __str__(self) -> str:
        words = (self.verb, self.robot, self.place, self.to and f"to {self.to}")
        lasting = f" for {duration_text(self.seconds)}" if self.seconds else ""
        return " ".join(filter(None, words)) + lasting


class Reply(NamedTuple):
    """The planner's answer to an action."""

    ok: bool  # the action took effect, or things were so already
    message: str


class Unanswered(InputError):
    """No planner has said what came of an action."""


def read_action(verb: str, arguments: Mapping[str, object]) -> Action:
    """Check an action's form, or raise InputError. The planner checks that its names exist."""
    verbs = [known.value for known in Verb]
    if verb not in verbs:
        hint = suggestion(verb, verbs) or f" The actions are {', '.join(verbs)}."
        raise InputError(f"There is no action {quoted(verb)}.{hint}")
    keys = KEYS.get(Verb(verb), ())
    given = {key: value for key, value in arguments.items() if value is not None}
    if stray := next((key for key in given if key not in keys), None):
        takes = ", ".join(keys) or "no argument"
        raise InputError(f"{verb} takes {takes}, and not {quoted(stray)}.")
    if "place" in given and "from" in given:
        raise InputError(f"{verb} takes either a place, or from and to.")
    if "from" in given and "to" not in given:
        raise InputError(f"{verb} needs both from and to for a corridor, or else a place.")
    seconds = _duration(given.pop("for")) if "for" in given else None
    names = {key: _name(key, value) for key, value in given.items()}
    if "from" in names:
        names["place"] = names.pop("from")
    if keys and keys[0] not in names:
        raise InputError(f"{verb} needs a {keys[0]}{', or from and to' * ('to' in keys)}.")
    return Action(Verb(verb), seconds=seconds, **names)


def _name(key: str, value: object) -> str:
    """`value` as a name. Whole numbers are accepted, as many sites number their places."""
    if not isinstance(value, str) and type(value) is not int:
        raise InputError(f"{key} must be a name.")
    try:
        return parse_name(str(value))
    except ValueError as error:
        raise InputError(f"{key} {error}") from error


def _duration(value: object) -> float:
    try:
        return parse_duration(str(value)[:80])
    except ValueError as error:
        raise InputError(f"for {error}") from error
