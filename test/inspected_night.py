"""A journal with two nights of an inspection, and one of each thing that can come of a job."""

import io
from contextlib import closing

from PIL import Image

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.problem import problem
from tocpur_ros.base.store.file_store import FileStore
from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.learning.estimate import Moment
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.missions import RouteId
from tocpur_ros.mission.records import Now, Observation, Reading
from tocpur_ros.site.hours import parse_hours
from tocpur_ros.site.model import Edge, Place, Site

DUSK = 1736197200.0  # Monday 6 January 2025, 22:00 in Berlin
EXIT = "=<img src=x onerror=alert(1)>"
SCRIPT = b"<html><script>alert(1)</script>"
OLD, COLD, WARM, AWAITED, FALSE_PHOTO = (f"{number:024x}.jpg" for number in range(5))
PAGE = f"{5:024x}.html"
LIMITS = {"alert_above": {"temperature": -15.0}, "alert_below": {"temperature": -25.0}}
PLACES = (
    Place("base", 0, 0),
    Place("freezer", 4, 0, jobs=("photo", "temperature"), **LIMITS),
    Place(EXIT, 0, 4, jobs=("photo",)),
    Place("hall", -4, 0),
    Place("attic", 0, -4),
)
EDGES = tuple(Edge("base", place.name, 4.0) for place in PLACES[1:])
SITE = Site("depot", "base", {place.name: place for place in PLACES}, EDGES)


def photo(*files):
    return Reading("photo", Result.SERVED, files=files)


def degrees(value, simulated=False):
    return Reading("temperature", Result.SERVED, value, simulated=simulated)


DARK = Reading("photo", Result.JOB_FAILED, reason="it is dark")
# Hours after the first dusk, and then what was observed.
VISITS = (
    (1.0, "freezer", Result.SERVED, 1.0, "", (photo(OLD), degrees(-20.0))),
    (2.0, "attic", Result.SERVED, None, "", ()),
    (25.0, "freezer", Result.SERVED, 1.0, "", (photo(COLD), degrees(-21.5))),
    (26.0, "freezer", Result.INCOMPLETE, 2.0, "photo: it is dark", (DARK, degrees(-19.0))),
    (27.0, EXIT, Result.SERVED, None, "", (photo(AWAITED, FALSE_PHOTO, PAGE),)),
    (28.0, "freezer", Result.SERVED, 3.0, "", (photo(WARM), degrees(-9.0, simulated=True))),
    (24.5, "hall", Result.SERVED, 0.5, "", ()),  # reported late
    (29.0, "hall", Result.NOT_REACHED, None, "no way there", ()),
)
PROBLEMS = (
    (3.0, 4.0, problem(Code.STUCK, robots=("bob",))),
    (26.0, 27.0, problem(Code.TOOL_FAILS, robots=("ada",), job="photo")),
    (28.0, None, problem(Code.READING, places=("freezer",), job="temperature", detail="-9")),
)


def inspected_night(folder):
    """The first night's photo has expired."""
    folder.mkdir(exist_ok=True)
    picture = io.BytesIO()
    Image.new("RGB", (40, 30), "teal").save(picture, "JPEG")
    with closing(Journal(folder / JOURNAL_FILE, durable=False)) as journal, journal.transaction():
        journal.keep_site(SITE)
        journal.keep_hours(parse_hours("22:00-06:00"), "Europe/Berlin")
        for round_, dusk in enumerate((DUSK, DUSK + 86400), 1):
            journal.open_round(Moment(round_, round_), dusk)
            journal.close_round(Moment(round_, round_), dusk + 7.5 * 3600, {})
        for step, (hours, *what, readings) in enumerate(VISITS):
            seen = Observation("ada", RouteId(journal.run, 1), step, *what, readings=readings)
            journal.add_observation(1 + (hours > 24), seen, DUSK + 3600 * hours)
        for since, until, found in PROBLEMS:
            number = journal.add_problem(1 + (since > 24), DUSK + 3600 * since, found)
            if until:
                journal.end_problem(number, DUSK + 3600 * until)
        store = FileStore(journal, 86400.0, now := Now(0.0, DUSK + 30 * 3600))
        for name in (OLD, COLD, WARM, FALSE_PHOTO, PAGE):
            store.store(name, SCRIPT if name in (FALSE_PHOTO, PAGE) else picture.getvalue())
        store.expire(now)
    return folder
