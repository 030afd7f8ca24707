"""A place's `jobs` and their limits, and what a fleet file says a robot does: read and written."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from tocpur_ros.site.fleet import Job, Passage
from tocpur_ros.site.limits import MOST_JOBS
from tocpur_ros.site.model import SERVICE, Limit, Place, Site
from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.faults import Faults, quoted
from tocpur_ros.site.reading.fields import COMMA_ADVICE, Fields, convert
from tocpur_ros.site.reading.text import canonical, is_number, parse_number, spelling_among

ROS_WORD = r"[A-Za-z_][A-Za-z0-9_]{0,99}"
ROS_NAME = re.compile(rf"(~?/)?{ROS_WORD}(/{ROS_WORD})*")
FIELD = re.compile(rf"{ROS_WORD}(\[[0-9]{{1,6}}\])?(\.{ROS_WORD}(\[[0-9]{{1,6}}\])?)*")
JOB_NAME = re.compile(r"\w([\w -]{0,38}\w)?")
TIMING_KEYS = ("trigger", "dwell", "timeout")
CLASS_KEYS = ("class", "options")
PASSAGE_KINDS: tuple[Literal["door", "lift"], ...] = ("door", "lift")
KEYS_OF_KIND = {
    "class": (*CLASS_KEYS, *TIMING_KEYS),
    "camera": ("camera", *TIMING_KEYS),
    "topic": ("topic", "field", *TIMING_KEYS),
}
JOB_KEYS = tuple(dict.fromkeys(key for keys in KEYS_OF_KIND.values() for key in keys))
SERVICE_FORMS = "visit, simulated, {topic, trigger, dwell} or {class, options}"
JOB_FORMS = "simulated, {camera}, {topic, field} or {class, options}"


def parse_job_name(text: str) -> str:
    if not JOB_NAME.fullmatch(name := canonical(text).strip()):
        raise ValueError(
            f"must name a job with up to 40 letters, digits, spaces, - and _, not {quoted(text)}."
        )
    return name


def parse_jobs(text: str) -> tuple[str, ...]:
    """A place's jobs as one text, as in a table's cell: `photo; temperature`."""
    return tuple(parse_job_name(part) for part in re.split("[;,\n]", text) if part.strip())


def read_jobs(node: Node, what: str, faults: Faults) -> tuple[str, ...] | None:
    parts = node.value if isinstance(node.value, list) else [node]
    each = [convert(part, what, parse_jobs, faults) for part in parts]
    return None if None in each else tuple(name for names in each for name in names or ())


def parse_limit(text: str) -> Limit:
    """A number, or as in a table's cell `temperature: -15; humidity: 60`."""
    if ":" not in text:
        return parse_number(text)
    pairs = [part.partition(":") for part in text.split(";") if part.strip()]
    limits = {parse_job_name(job): parse_number(value.strip()) for job, _, value in pairs}
    if len(limits) < len(pairs):
        raise ValueError("names a job twice. Remove one.")
    return limits


def read_limit(node: Node, what: str, faults: Faults) -> Limit:
    if not isinstance(node.value, dict):
        return convert(node, what, parse_limit, faults)
    limits = {}
    for typed, child in node.entries.items():
        if child.is_null:
            advice = COMMA_ADVICE if is_number(typed) else "Write it as in `temperature: -15`."
            faults.add(child.line, f"{what} has no number for {quoted(typed)}. {advice}")
            continue
        job = convert(Node(typed, child.line), what, parse_job_name, faults)
        value = convert(child, f"{quoted(typed)} in {what}", parse_number, faults)
        if job is not None and value is not None:
            limits[job] = value
    if not node.entries:
        faults.add(node.line, f"{what} is empty. Fill it in, or remove it.")
    return limits or None


def faults_of_jobs(place: Place, faults: Faults) -> Iterator[str]:
    """What is wrong with the place's jobs and limits, each as the end of a sentence."""
    if SERVICE in place.jobs:
        yield f"has '{SERVICE}' among its 'jobs'. Every robot does its service anyway: remove it."
    if len({*place.jobs}) < len(place.jobs):
        yield "has a job twice. Remove one."
    if len(place.jobs) > MOST_JOBS:
        yield f"has over {MOST_JOBS} jobs. Share them out among two places."
    for job, band in place.bands.items():
        if job not in (SERVICE, *place.jobs):
            hint = faults.hint(job, place.jobs) or " Add it to them."
            yield f"has a limit for {quoted(job)}, which is none of its 'jobs'.{hint}"
        if band.low > band.high:
            yield (
                f"has an 'alert_below' of {band.low:g} over its 'alert_above' of {band.high:g}, so "
                "every reading would raise an alert. Swap them."
            )


def read_service(robot: Fields) -> Job | None:
    node = robot.node("service")
    return _read_job(node, robot.what("service"), robot.faults, is_service=True) if node else None


def read_robots_jobs(robot: Fields) -> dict[str, Job]:
    node, what, faults, jobs = robot.node("jobs"), robot.what("jobs"), robot.faults, {}
    if node is not None and not isinstance(node.value, dict):
        faults.add(node.line, f"{what} must have a line like `photo: {{camera: image}}` for each.")
    if node is not None and len(node.entries) > MOST_JOBS:
        faults.add(node.line, f"{what} may have up to {MOST_JOBS} jobs.")
    for typed, child in node.entries.items() if node else ():
        name = convert(Node(typed, child.line), what, parse_job_name, faults)
        if name == SERVICE:
            faults.add(child.line, f"{what} has '{SERVICE}'. Put that beside 'jobs', not in it.")
        job = _read_job(child, f"the job {quoted(typed)} of {robot.owner}", faults)
        if name and job:
            jobs[name] = job
    return jobs


def read_passages(owner: Fields, site: Site | None) -> dict[Passage, Job]:
    """The classes under `doors` and `lifts`."""
    faults, found = owner.faults, {}
    for kind in PASSAGE_KINDS:
        node, what = owner.node(f"{kind}s"), owner.what(f"{kind}s")
        known = None if site is None else site.doors if kind == "door" else site.lifts
        if node is not None and not isinstance(node.value, dict):
            faults.add(
                node.line, f'{what} must have a line like `name: {{class: "file.py:Class"}}`.'
            )
        for typed, child in node.entries.items() if node else ():
            passage = Passage(kind, spelling_among(typed, known or ()))
            if known is not None and passage.name not in known:
                hint = faults.hint(typed, known) or " Name one of the site's."
                faults.add(child.line, f"{what} names an unknown {kind}, {quoted(typed)}.{hint}")
            entry = Fields(child, f"{kind} {quoted(typed)}", CLASS_KEYS, faults, ("class",))
            if name := entry.get("class", lambda text: _parse_class(text, faults.path)):
                found[passage] = Job("python", python_class=name, options=_options(entry))
    return found


def passage_entries(passages: Mapping[Passage, Job]) -> dict[str, dict[str, object]]:
    """The classes as a fleet file has them."""
    entries: dict[str, dict[str, object]] = {}
    for (kind, name), job in passages.items():
        entry = {"class": job.python_class, "options": job.options}
        entries.setdefault(f"{kind}s", {})[name] = entry
    return entries


def _options(fields: Fields) -> Any:
    options = fields.node("options")
    if options and not isinstance(options.value, dict):
        fields.faults.add(options.line, f"{fields.what('options')} must be a mapping.")
    return options.to_python() if options else {}


def _read_job(node: Node, what: str, faults: Faults, *, is_service: bool = False) -> Job | None:
    word = node.value.lower() if isinstance(node.value, str) else None
    if word == "simulated" or (word == "visit" and is_service):
        return Job("visit" if word == "visit" else "simulated")
    faults_before = len(faults.found)
    fields = Fields(node if node.entries else Node({}, node.line), what, JOB_KEYS, faults)
    source = next(filter(fields.node, KEYS_OF_KIND), None)
    if is_service and source == "camera":
        faults.add(node.line, f"{what} cannot be a camera. Put that among the robot's 'jobs'.")
        return None
    if source is None and not (is_service and any(map(fields.node, ("trigger", "dwell")))):
        if len(faults.found) == faults_before:
            faults.add(node.line, f"{what} must be {SERVICE_FORMS if is_service else JOB_FORMS}.")
        return None
    allowed = KEYS_OF_KIND[source or "topic"]
    for key in (key for key in fields.nodes if key not in allowed):
        message = f"{what} takes {', '.join(allowed)} together, but not '{key}'. Remove it."
        faults.add(fields.line_of(key), message)
    return Job(
        "python" if source == "class" else "camera" if source == "camera" else "topic",
        fields.get("camera" if source == "camera" else "topic", parse_ros_name),
        fields.get("trigger", parse_ros_name),
        fields.number("dwell", least=0) or 0.0,
        fields.number("timeout", above=0) or Job.timeout,
        fields.get("class", lambda text: _parse_class(text, faults.path)),
        _options(fields),
        fields.get("field", _parse_field),
    )


def parse_ros_name(text: str) -> str:
    if not ROS_NAME.fullmatch(text):
        raise ValueError(f"must be a ROS name such as dust/level, not {quoted(text)}.")
    return text


def _parse_field(text: str) -> str:
    if not FIELD.fullmatch(text):
        raise ValueError(
            f'must be a field such as temperature, pose.x or "ranges[0]", not {quoted(text)}.'
        )
    return text


def _parse_class(text: str, fleet_path: Path) -> str:
    """Parse `module:Class` or `file.py:Class`. The file may exist only on the robot."""
    source, _, name = text.rpartition(":")
    if name.isidentifier() and source.endswith(".py"):
        return f"{os.path.abspath(fleet_path.parent / os.path.expanduser(source))}:{name}"
    if name.isidentifier() and all(part.isidentifier() for part in source.split(".")):
        return text
    raise ValueError(f"must be module:Class or file.py:Class, not {quoted(text)}.")


def job_entry(job: Job) -> object:
    """The job as a fleet file has it."""
    if job.kind in ("visit", "simulated"):
        return job.kind
    entry: dict[str, object] = {"camera" if job.kind == "camera" else "topic": job.topic}
    if job.kind == "python":
        entry = {"class": job.python_class, "options": job.options}
    entry |= {"field": job.field} | {key: getattr(job, key) for key in TIMING_KEYS}
    return {key: value for key, value in entry.items() if value is not None}
