"""A state folder with one night of photos and readings, drawn at random: nothing is driven."""

from __future__ import annotations

import io
import math
import random
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from PIL import Image

from tocpur_ros.base.store.file_store import FileStore
from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.learning.estimate import Moment
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.missions import RouteId
from tocpur_ros.mission.records import Now, Observation, Reading
from tocpur_ros.site.hours import parse_hours
from tocpur_ros.site.model import Site

DUSK, NIGHT_SECONDS = 1799100000.0, 8 * 3600  # 22:00 UTC
ROBOTS = 10


def make_night(folder: Path, site: Site, photos: int) -> None:
    """Each round brings a photo and a temperature from every place."""
    chance, places = random.Random(0), site.servable
    jobs, limit = ("photo", "temperature"), {"temperature": 27.0}
    inspected = {name: replace(site.places[name], jobs=jobs, alert_above=limit) for name in places}
    rounds, picture = math.ceil(photos / len(places)), io.BytesIO()
    Image.effect_noise((320, 240), 12).save(picture, "JPEG")
    with closing(Journal(folder / JOURNAL_FILE, durable=False)) as journal, journal.transaction():
        journal.keep_site(replace(site, places={**site.places, **inspected}))
        journal.keep_hours(parse_hours("22:00-06:00"), "UTC")
        store = FileStore(journal, math.inf, Now(0.0, DUSK))
        for number in range(photos):
            before, index = divmod(number, len(places))
            date = DUSK + NIGHT_SECONDS * number / (rounds * len(places))
            moment, name = Moment(before + 1, before + 1), f"{chance.getrandbits(96):024x}.jpg"
            if not index:
                journal.open_round(moment, date)
                journal.close_round(moment, date + NIGHT_SECONDS / rounds - 1, {})
            readings = (
                Reading("photo", Result.SERVED, files=(name,)),
                Reading("temperature", Result.SERVED, chance.gauss(21, 2)),
            )
            robot, route = f"robot{index % ROBOTS + 1}", RouteId(journal.run, number)
            seen = Observation(robot, route, 1, places[index], Result.SERVED, readings=readings)
            journal.add_observation(moment.round, seen, date)
            store.store(name, picture.getvalue())
