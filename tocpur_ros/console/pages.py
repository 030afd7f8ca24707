"""Puts a page together as one document, so that its link is all that a browser needs."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import NamedTuple

SHARED_STYLES = ("base.css",)
MAP_SCRIPTS = [f"map_{part}.js" for part in ("view", "labels", "marks", "ground", "floors")]
SHARED_SCRIPTS = ("base.js", *MAP_SCRIPTS, "map.js", "second_press.js")
HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
"""


class WebPage(NamedTuple):
    """A whole page, and the security policy to send with it."""

    html: bytes
    policy: str  # for Content-Security-Policy

    def marked(self, name: str) -> WebPage:
        """The page with a `meta` element of this name, for its scripts to find."""
        head = HEAD.encode()
        return self._replace(
            html=self.html.replace(head, head + f'<meta name="{name}">'.encode(), 1)
        )


def assemble(body: str, styles: Sequence[str], scripts: Sequence[str]) -> WebPage:
    """Build a page from files of static/, after the theme and the shared styles and scripts.

    The scripts run in order, in one scope. The policy allows no other script, and no `style` or
    `on…` attribute.
    """
    theme = (files("tocpur_ros.report") / "templates" / "theme.css").read_text("utf-8")
    style = theme + "".join(map(_read, (*SHARED_STYLES, *styles)))
    script = '"use strict";\n' + "".join(map(_read, (*SHARED_SCRIPTS, *scripts)))
    html = f"{HEAD}<style>{style}</style>\n{_read(body)}<script>{script}</script>\n"
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; "
        "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    )
    return WebPage(html.encode(), policy)


def _read(name: str) -> str:
    return (files("tocpur_ros.console") / "static" / name).read_text("utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
