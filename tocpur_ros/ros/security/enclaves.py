"""Whose key each process uses, when security is on. Importing this module needs no ROS."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tocpur_ros.errors import InputError

BASE = "/tocpur/base"
OPERATOR = "/tocpur/operator"
BUILDING = "/tocpur/building"
SWITCH = "ROS_SECURITY_ENABLE"
OVERRIDE = "ROS_SECURITY_ENCLAVE_OVERRIDE"


def of_robot(name: str) -> str:
    return f"/tocpur/robots/{name}"


def is_on() -> bool:
    return os.environ.get(SWITCH) == "true"  # as strict as rcl


def switched_off() -> dict[str, str]:
    """Variables that turn security off, if on: keys hold for one domain, and for one fleet."""
    return {SWITCH: "false"} if is_on() else {}


def entering(enclave: str) -> dict[str, str]:
    """Variables that give a child process this enclave's key. Raises InputError if it is missing.

    `--enclave` would yield to the shell's own override, and not reach the child's children.
    """
    if not is_on():
        return {}
    require_key(enclave)
    return {OVERRIDE: enclave}


def require_key(enclave: str) -> None:
    """Raise InputError if the key is missing. Unless told to enforce, ROS would go on without."""
    keystore = os.environ.get("ROS_SECURITY_KEYSTORE")
    if not keystore:
        raise InputError(f"{SWITCH} is true, so set ROS_SECURITY_KEYSTORE to the folder of keys.")
    folder = Path(keystore, "enclaves", enclave.lstrip("/"))
    for name in (
        *("key.pem", "cert.pem", "permissions.p7s"),
        *("governance.p7s", "identity_ca.cert.pem", "permissions_ca.cert.pem"),  # links, at first
    ):
        if not os.access(folder / name, os.R_OK):
            raise InputError(
                f"Security is on, and {folder / name} cannot be read. Copy the enclave {enclave} "
                "to this computer, following its links: see docs/security.md."
            )


@contextmanager
def explaining_refusals() -> Iterator[None]:
    """Turn the middleware's errors in the block into InputError, if security is on."""
    from rclpy.impl.implementation_singleton import rclpy_implementation

    try:
        yield
    except rclpy_implementation.RCLError as error:
        if not is_on():
            raise
        said = " ".join(str(error).split(", at ")[0].split())
        raise InputError(
            f"Security is on, and ROS refused: {said}. Was this key made for this role, this "
            "fleet file and this ROS domain? See docs/security.md."
        ) from error
