"""The operator's services. Each becomes an action, which the planner keeps in the journal."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from std_srvs.srv import SetBool, Trigger

from tocpur_ros.base.operator.actions import Action, Reply, Verb, read_action
from tocpur_ros.errors import InputError
from tocpur_ros.ros import topics

TRIGGERS = {
    "/tocpur/pause": Verb.PAUSE,
    "/tocpur/resume": Verb.RESUME,
    "/tocpur/recall": Verb.RECALL,
    "/tocpur/start_round": Verb.START,
}


def offer_controls(node: Node, robots: Iterable[str], act: Callable[[Action], Reply]) -> None:
    """Create the operator's services on `node`. Each passes its action to `act`."""

    def trigger(action: Action, _: Any, __: Any) -> Trigger.Response:
        ok, message = act(action)
        return Trigger.Response(success=ok, message=message)

    def enable(robot: str, request: SetBool.Request, _: Any) -> SetBool.Response:
        ok, message = act(Action(Verb.ENABLE if request.data else Verb.DISABLE, robot))
        return SetBool.Response(success=ok, message=message)

    def control(request: SetParametersAtomically.Request, _: Any) -> Any:
        try:
            ok, message = act(_action_in(request))
        except _Unreadable as error:
            ok, message = False, str(error)
        result = SetParametersResult(successful=ok, reason=message)
        return SetParametersAtomically.Response(result=result)

    for robot in robots:
        node.create_service(SetBool, topics.ENABLE.format(robot), partial(enable, robot))
        removed = partial(trigger, Action(Verb.REMOVED, robot))
        node.create_service(Trigger, topics.REMOVED.format(robot), removed)
    for name, verb in TRIGGERS.items():
        node.create_service(Trigger, name, partial(trigger, Action(verb)))
    node.create_service(SetParametersAtomically, topics.CONTROL, control)


class _Unreadable(Exception):
    """A caller's mistake. Unlike the planner's own InputError, it must not end the node."""


def _action_in(request: SetParametersAtomically.Request) -> Action:
    """A value whose type was left out is taken as text, which is shorter to type."""
    try:
        given = {
            p.name: parameter_value_to_python(p.value) if p.value.type else p.value.string_value
            for p in request.parameters
        }
        return read_action(str(given.pop("action", "")), given)
    except (InputError, RuntimeError) as error:  # the second for a type that does not exist
        raise _Unreadable(error) from error
