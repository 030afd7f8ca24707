"""Simulated jobs. Their readings and photos are made up, and say so."""

from __future__ import annotations

import io
import math
import random
import re
from dataclasses import replace
from functools import lru_cache

from tocpur_ros.mission.files import File
from tocpur_ros.robot.interfaces import Outcome, Service, Visit
from tocpur_ros.site.fleet import Job
from tocpur_ros.site.model import Band

NAMES_A_CAMERA = re.compile("photo|foto|cam|image|picture|snap|shot", re.IGNORECASE)
USUAL, SPAN = 20.0, 10.0  # of readings that have no limits, and of those that have one
PHOTO_SIZE = (160, 120)


class SimulatedJob(Service):
    """Stays for the job's dwell, and gives a photo or a reading within the place's limits.

    A job given only as `simulated` is taken for a camera if its name suggests one.
    """

    def __init__(self, name: str, job: Job, presence: Service, seed: int) -> None:
        self._name, self._dwell, self._presence, self._seed = name, job.dwell, presence, seed
        is_named_so = job.kind == "simulated" and bool(NAMES_A_CAMERA.search(name))
        self._is_a_camera = job.kind == "camera" or is_named_so
        self._visit: Visit | None = None

    def start(self, visit: Visit) -> None:
        self._visit = visit
        self._presence.start(replace(visit, stay=self._dwell))

    def outcome(self) -> Outcome | None:
        if self._visit is None or self._presence.outcome() is None:
            return None
        visit, self._visit = self._visit, None
        if self._is_a_camera:
            return Outcome(files=(_photo(visit.place.name, self._name),), simulated=True)
        rng = random.Random(f"{self._seed} {visit.id.partition('-')[2]}")  # less the run's own id
        return Outcome(_within(visit.place.bands.get(self._name, Band()), rng), simulated=True)

    def cancel(self) -> None:
        self._visit = None
        self._presence.cancel()


def _within(band: Band, rng: random.Random) -> float:
    low, high = band
    if low == -math.inf:
        low = (USUAL + SPAN / 2 if high == math.inf else high) - SPAN
    if high == math.inf:
        high = low + SPAN
    value = low + (high - low) * rng.betavariate(6, 6)
    return min(high, max(low, float(f"{value:.3g}")))


@lru_cache(maxsize=512)
def _photo(place: str, job: str) -> File:
    from PIL import Image, ImageDraw  # only a simulation needs it here

    hue = random.Random(place).randrange(360)
    image, file = Image.new("RGB", PHOTO_SIZE, f"hsl({hue}, 35%, 35%)"), io.BytesIO()
    text = f"SIMULATED\n\n{job}\n{place}".encode("ascii", "replace").decode()  # as its font is
    ImageDraw.Draw(image).multiline_text((12, 24), text, "white")
    image.save(file, "JPEG", quality=60, optimize=True)
    return File("jpg", file.getvalue())
