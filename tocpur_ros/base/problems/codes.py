"""Every kind of problem: its code, how grave it is, when it raises an alert, and its words."""

from __future__ import annotations

from typing import NamedTuple

from tocpur_ros.base.timing import Patience
from tocpur_ros.mission.codes import Word
from tocpur_ros.mission.records import Level


class Code(Word):
    """What is wrong. `KINDS` describes each."""

    PAUSED = "paused"
    RECALLED = "recalled"
    ALL_CLOSED = "all closed"
    ALL_WITHDRAWN = "all withdrawn"
    NO_ROBOT = "no robot"
    NOTHING_SERVED = "nothing served"
    NETWORK = "network"
    ESTIMATOR = "estimator"
    DISK = "disk"
    FILES_AT_RISK = "files at risk"
    ALERTS = "alerts"
    FILES_CHANGED = "files changed"
    OWN_METHOD = "own method"

    WITHDRAWN = "withdrawn"
    ABSENT = "absent"
    SILENT = "silent"
    OTHER_PROTOCOL = "other release"
    OTHER_SITE = "other site"
    OTHER_ENTRY = "other fleet entry"
    CLOCKS = "clocks"
    DEAF = "deaf"
    WAITING = "waiting"
    FROZEN = "frozen"
    STUCK = "stuck"
    TRAPPED = "trapped"
    NO_FLOOR = "floor unknown"
    HOLDING = "holding"
    FAILING = "failing"
    UNACKNOWLEDGED = "unacknowledged"
    FLAT = "flat"
    NO_BATTERY = "no battery reading"
    CANNOT_CHARGE = "cannot charge"
    RUNNING_DOWN = "running down"
    NAMESAKE = "namesake"
    SHUT_IN = "shut in"
    CUT_OFF = "cut off"
    DETOUR = "detour"
    UNUSABLE = "unusable amount"
    TOOL_FAILS = "tool fails"
    FILES_WAITING = "files waiting"

    BLOCKED = "blocked"
    DOOR = "door"
    LIFT = "lift"
    IN_THE_WAY = "in the way"
    NARROW = "narrow"
    CLOSED = "closed"
    CLOSURE_LOST = "closure lost"

    JOB_FAILS = "job fails"
    NO_ABLE_ROBOT = "no able robot"
    DUMP_FAILS = "dump fails"
    NO_DUMP = "no dump"
    OVERFLOW = "overflow"
    MISSED = "missed"
    LATE = "late"
    MUST_VISIT_MISSED = "must-visit missed"
    PAST_MAX_GAP = "past max_gap"
    VISIT_FAILED = "visit failed"
    OUT_OF_REACH = "out of reach"
    TOO_OFTEN = "too often"
    READING = "reading"
    NO_READING = "no reading"


class Kind(NamedTuple):
    """The words may use {robots}, {places}, {a}, {b}, {job}, {detail}, and {has} (or have)."""

    line: str  # of the diagnostics
    topic: str  # problems of one topic and subject are one episode, with one alert
    level: Level  # an `ok` problem is something to know, and needs nobody
    patience: Patience
    title: str
    advice: str = ""  # for someone who has never heard of ROS
    hint: str = ""  # for an engineer


NONE, SHORT, SLOW, NEVER = Patience.NONE, Patience.SHORT, Patience.SLOW, Patience.NEVER
SWITCH_ON = "Check that it is switched on, charged, and on the network."
TRIAL = "It patrols again once it passes a trial."
FEWER_VISITS = "If this recurs, add a robot, or ask for fewer visits."
SITE_CHECK = "tocpur site check says more."

# fmt: off
KINDS = {
    Code.PAUSED: Kind("patrol", "halt", "warn", Patience.HALT, "The patrol is paused",
        "Resume it."),
    Code.RECALLED: Kind("patrol", "halt", "warn", Patience.HALT, "The patrol is recalled",
        "Resume it."),
    Code.ALL_CLOSED: Kind("patrol", "halt", "warn", Patience.HALT, "Every place is closed",
        "Nothing is patrolled until you open one."),
    Code.ALL_WITHDRAWN: Kind("patrol", "halt", "warn", Patience.HALT, "Every robot is withdrawn",
        "Nothing is patrolled until you bring one back."),
    Code.NO_ROBOT: Kind("patrol", "patrol", "error", SLOW, "No robot can patrol", "{detail}"),
    Code.NOTHING_SERVED: Kind("patrol", "patrol", "error", SLOW, "Nothing is being patrolled",
        "Look for a shut door near the depot, or a robot that cannot move: {detail}."),
    Code.NETWORK: Kind("patrol", "network", "error", SHORT, "No robot is heard",
        "Check that the robots are switched on, and that the base is on their network."),
    Code.ESTIMATOR: Kind("patrol", "estimator", "error", Patience.ESTIMATOR,
        "The base's estimator is not running",
        "Restart the patrol on the base. The robots keep their readings meanwhile.",
        "Nothing comes on /tocpur/estimates."),
    Code.DISK: Kind("patrol", "disk", "warn", NONE, "The base's disk is nearly full",
        "Free some space in {detail}, or the patrol will stop."),
    Code.FILES_AT_RISK: Kind("patrol", "disk", "warn", NONE, "The base has little room for photos",
        "Free some space in {detail}, or shorten keep_files. Else the oldest are deleted early."),
    Code.FILES_CHANGED: Kind("patrol", "files", "warn", NEVER, "Changed, but not in use: {detail}",
        "To apply the change, run `tocpur control reload`. A restart would apply it too."),
    Code.OWN_METHOD: Kind("patrol", "own", "warn", NONE, "Your own {job} fails",
        "The patrol goes on with the built-in one, and tries yours again. {detail}"),
    Code.ALERTS: Kind("alerts", "alerts", "warn", NEVER, "Alerts are not getting through",
        "The base {detail}."),

    Code.WITHDRAWN: Kind("robot", "robot", "warn", NEVER, "{robots} is withdrawn",
        "Bring it back when it is ready to work."),
    Code.ABSENT: Kind("robot", "robot", "warn", SLOW, "{robots} has not been heard yet", SWITCH_ON,
        "Nothing comes on /{robots}/patrol_status."),
    Code.SILENT: Kind("robot", "robot", "error", SHORT, "{robots} has fallen silent", SWITCH_ON),
    Code.OTHER_PROTOCOL: Kind("robot", "release", "error", SHORT,
        "{robots} {has} another release of tocpur_ros",
        "Install the base's release on every robot, and restart them."),
    Code.OTHER_SITE: Kind("robot", "site file", "warn", SLOW,
        "{robots} {has} another version of the site",
        "A robot takes the base's within seconds. If it does not, its log says why.",
        "It must hear /tocpur/site, and its own fleet file must fit that site."),
    Code.OTHER_ENTRY: Kind("robot", "fleet file", "error", SHORT,
        "{robots} {has} another fleet file",
        "Give both the same file, and reload: {detail}."),
    Code.CLOCKS: Kind("robot", "clocks", "warn", SLOW,
        "The base and {robots} disagree about the time",
        "Set the clock that is wrong: {detail}. Working hours go by the base's."),
    Code.DEAF: Kind("robot", "robot", "error", SHORT, "{robots} does not hear the base",
        "Check its network, or restart it.", "It gets nothing on /{robots}/assignment."),
    Code.WAITING: Kind("robot", "robot", "warn", SLOW, "{robots} cannot navigate",
        "It is waiting: {detail}. If it is lost on its map, put it on its dock and restart it."),
    Code.FROZEN: Kind("robot", "robot", "warn", SHORT, "{robots} has a clock that stands still",
        "Resume the simulation, or restart it.", "Check use_sim_time."),
    Code.STUCK: Kind("robot", "robot", "error", SHORT, "{robots} is stuck",
        f"It stands {{detail}}. Free it, or open its way. {TRIAL}"),
    Code.TRAPPED: Kind("robot", "robot", "error", NONE, "{robots} is trapped in a lift",
        "It is in {detail}. It leaves by itself once the lift works."),
    Code.NO_FLOOR: Kind("robot", "robot", "error", NONE, "{robots} cannot tell its floor",
        "It stands still, as {detail}."),
    Code.HOLDING: Kind("robot", "robot", "warn", SLOW, "{robots} stands in {detail}",
        "It holds it open, so nobody else can use it. Let the robot drive on, or move it."),
    Code.FAILING: Kind("robot", "robot", "error", SHORT, "{robots} fails at every stop",
        f"Check its tool and its budget: {{detail}}. {TRIAL}"),
    Code.UNACKNOWLEDGED: Kind("robot", "robot", "error", SHORT,
        "{robots} cannot hand in its readings",
        "Check the network, or restart the estimator with the fleet file that names it.",
        "It gets nothing on /{robots}/acknowledged."),
    Code.FLAT: Kind("robot", "robot", "warn", SHORT, "{robots} needs charging",
        "Its battery is low. Charge it, and it rejoins by itself."),
    Code.NO_BATTERY: Kind("robot", "robot", "warn", SLOW, "{robots}'s battery has no reading",
        "It sits out until readings come on {detail}. Restart its battery's driver."),
    Code.CANNOT_CHARGE: Kind("robot", "robot", "error", SHORT, "{robots} cannot charge",
        "Check the dock, or charge the robot by hand: {detail}."),
    Code.RUNNING_DOWN: Kind("robot", "robot", "warn", SHORT, "{robots}'s battery is running down",
        "It stands near {detail}, and soon cannot get home. Let it go home, or charge it."),
    Code.NAMESAKE: Kind("robot", "robot", "warn", SHORT, "{robots} has a namesake",
        "Its name is in use by a second robot, which gets no route. Give each its own."),
    Code.SHUT_IN: Kind("robot", "robot", "warn", SHORT, "{robots} is shut in",
        "Its way home is closed, so it parks at {detail}. Open the way, or fetch it."),
    Code.CUT_OFF: Kind("robot", "robot", "warn", Patience.CUT_OFF, "{robots} cannot get home",
        "It parks at {detail}. Check its battery, and its way from there."),
    Code.DETOUR: Kind("robot", "robot", "warn", NEVER, "{robots} could not drive from {detail}",
        "It tries another way. Look there."),
    Code.UNUSABLE: Kind("robot", "robot", "warn", NEVER, "{robots} reported an {detail}",
        "It was left out. Check the robot's sensor."),
    Code.TOOL_FAILS: Kind("robot", "tool", "warn", SHORT, "{robots} fails at the job {job}",
        "Check its sensor or camera: {detail}. Other robots do the job where they can."),
    Code.FILES_WAITING: Kind("robot", "robot", "warn", SHORT, "{robots} cannot hand in its photos",
        "It keeps them, but {detail}. Check its network, and the space on the base's disk.",
        "It gets too little on /{robots}/file_receipts."),

    Code.BLOCKED: Kind("corridors", "way", "warn", NONE, "The way between {a} and {b} is blocked",
        "Open the door or clear the way{detail}. If it is to stay shut, close it in the console."),
    Code.DOOR: Kind("corridors", "passage", "warn", NONE, "Robots cannot pass the door {a}",
        "Check that it opens, and that nothing stands in it{detail}."),
    Code.LIFT: Kind("corridors", "passage", "warn", NONE, "Robots cannot use the lift {a}",
        "Check the lift{detail}."),
    Code.IN_THE_WAY: Kind("corridors", "obstacle", "warn", NEVER,
        "{robots} is in the way of {detail}",
        "Move it. If it is switched off, mark it as removed."),
    Code.NARROW: Kind("corridors", "narrow", "ok", NEVER, "Robots could not pass on {detail}",
        hint="Give it narrow: true in the site file."),
    Code.CLOSED: Kind("corridors", "closure", "ok", NEVER, "Closed: {detail}"),
    Code.CLOSURE_LOST: Kind("corridors", "closure lost", "error", NONE,
        "The closure of {detail} no longer fits the site",
        "Robots may go there. Close the new place or corridor, and then open this one."),

    Code.JOB_FAILS: Kind("places", "job", "warn", NONE, "The job fails at {places}",
        "Look there. The robot says: {detail}."),
    Code.NO_ABLE_ROBOT: Kind("places", "able", "warn", NONE, "No robot has the jobs of {places}",
        "Give one robot all of a place's jobs in the fleet file: {detail}.", SITE_CHECK),
    Code.DUMP_FAILS: Kind("places", "dump", "warn", NONE, "Robots cannot unload at {places}",
        "Look at the dump, and at the robot's tipper. {detail}."),
    Code.NO_DUMP: Kind("places", "no dump", "warn", SLOW, "Full robots cannot get to a dump",
        "Open {places} or the way there, or check budgets and batteries. Full: {detail}."),
    Code.OVERFLOW: Kind("places", "overflow", "warn", NEVER, "Probably overflowing: {places}",
        "They are served first. If this recurs, add a robot, or larger bins."),
    Code.MISSED: Kind("places", "misses", "warn", NEVER, "Missed: {detail}",
        "A later plan tries again."),
    Code.LATE: Kind("places", "missed", "warn", SLOW, "Not served in time: {places}",
        FEWER_VISITS, SITE_CHECK),
    Code.MUST_VISIT_MISSED: Kind("places", "missed", "warn", SLOW, "Must-visits left out: {places}",
        "If this recurs, raise a budget, or add a robot.", SITE_CHECK),
    Code.PAST_MAX_GAP: Kind("places", "missed", "warn", SLOW, "Past their max_gap: {places}",
        FEWER_VISITS),
    Code.VISIT_FAILED: Kind("places", "missed", "warn", SLOW, "Asked for, and not served: {places}",
        "Look there, and ask again."),
    Code.OUT_OF_REACH: Kind("places", "reach", "warn", NEVER, "Out of reach: {places}",
        "No robot can get there and back. Check the site's edges, the budgets and the batteries.",
        SITE_CHECK),
    Code.TOO_OFTEN: Kind("places", "too few", "warn", NEVER,
        "Too few robots to serve as often as asked: {places}", FEWER_VISITS, SITE_CHECK),
    Code.READING: Kind("places", "reading", "warn", NONE, "The {job} at {places} is {detail}",
        "Look there. This clears with the next reading that is within the limit."),
    Code.NO_READING: Kind("places", "unread", "warn", SHORT,
        "No reading to check against the limit: {places}",
        "Have the robots measure it, or take the limit off the place: {detail}."),
}
# fmt: on
