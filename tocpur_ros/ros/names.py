"""ROS names that the user gives."""

from rclpy.exceptions import InvalidNamespaceException
from rclpy.validate_namespace import validate_namespace

from tocpur_ros.errors import InputError


def absolute(namespace: str) -> str:
    """The namespace with one leading slash. Raises InputError if ROS would refuse it."""
    full = f"/{namespace.strip('/')}"
    try:
        validate_namespace(full)
    except InvalidNamespaceException as error:
        raise InputError(
            f"{namespace!r} is no ROS namespace. Write one like /robot1, or / for none."
        ) from error
    return full


def within(namespace: str, name: str) -> str:
    return name if name.startswith(("/", "~")) else f"{namespace.rstrip('/')}/{name}"
