"""Nav2's error codes from Jazzy to Lyrical, in words, and whose fault each is."""

GOAL_OFF_THE_MAP = 204
# Only these say anything about the way. Any other code is the robot's, known to us or not.
WAY_ERRORS = {
    104: "the way stayed blocked",
    105: "the robot made no progress",
    106: "the controller found no safe move",
    GOAL_OFF_THE_MAP: "the goal is off its map",
    206: "the goal is in an obstacle",
    208: "there is no path",
}
ROBOT_ERRORS = {
    1: "one of its servers rejected a request",
    2: "one of its servers could not be reached",
    100: "its controller failed",
    101: "its controller is misconfigured",
    102: "its controller has no transform",
    103: "its controller could not use the path",
    107: "its local costmap is out of date",
    108: "its controller did not answer in time",
    200: "its planner failed",
    201: "its planner is misconfigured",
    202: "its planner has no transform",
    203: "the robot is off its map",
    205: "the robot stands in an obstacle",
    207: "its planner ran out of time",
    9001: "its behaviour tree does not load",
    9002: "it has no transform",
    9003: "it ran out of time",
}


def in_words(code: int) -> str:
    unknown = f"error {code}" if code else "no reason given"
    return WAY_ERRORS.get(code) or ROBOT_ERRORS.get(code, unknown)
