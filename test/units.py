"""Reads a systemd unit as systemd does, and has systemd check it."""

import codecs
import os
import re
import shutil
import subprocess

import pytest

AWKWARD = "a %h $HOME ${X} 'b' \"c\" \\n ü ; #\n[Service]\nUser=x\\"


def _unquoted(word):
    return codecs.escape_decode(word.replace("%%", "%").encode())[0].decode()


def read_unit(text):
    """Its plain settings, its command and its environment."""
    lines = re.findall(r"^(\w+)=(.*)", text.replace("\\\n", " "), re.MULTILINE)
    variables = (_unquoted(value[1:-1]) for key, value in lines if key == "Environment")
    words = re.findall(r'"((?:\\.|[^"\\])*)"|(\S+)', dict(lines)["ExecStart"])
    command = [_unquoted(quoted or bare).replace("$$", "$") for quoted, bare in words]
    return dict(lines), command, dict(variable.split("=", 1) for variable in variables)


def verified(text, folder):
    """What systemd makes of the unit, which it must accept without a word."""
    if shutil.which("systemd-analyze") is None:
        pytest.skip("needs systemd-analyze")
    (path := folder / "tocpur.service").write_text(text, encoding="utf-8")
    command = ["systemd-analyze", "verify", path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and path.name not in result.stdout + result.stderr, result
    environment = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    return subprocess.run(command, capture_output=True, text=True, env=environment).stdout
