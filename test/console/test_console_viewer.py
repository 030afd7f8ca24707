"""The token that sees all and can change nothing."""

from contextlib import contextmanager

import pytest
from console_cases import ScriptedBase, ask, closure, matter, state_of
from inspected_night import SITE, WARM, inspected_night

from tocpur_ros.base.operator.actions import Verb
from tocpur_ros.cli.console import _listening
from tocpur_ros.console.live import live_rules
from tocpur_ros.console.server import WebServer
from tocpur_ros.errors import InputError
from tocpur_ros.site.reading.site_file import write_site

TOKEN = "only-to-look-9d41c7e2"
VIEWER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def base(tmp_path, monkeypatch):
    monkeypatch.delenv("TOCPUR_TOKEN", raising=False)
    monkeypatch.setenv("TOCPUR_VIEW_TOKEN", TOKEN)
    write_site(SITE, tmp_path / "site.yaml")
    folder = {"folder": str(inspected_night(tmp_path / "state"))}
    return ScriptedBase(state_of(tmp_path / "site.yaml", ["ada"]) | folder)


@contextmanager
def console(base):
    with _listening(live_rules(base, 0), "127.0.0.1", 0).running() as server:
        yield server


def test_it_sees_all_and_every_action_is_refused(base):
    paths = ("/", "/report", "/api/site", "/api/state", "/api/place?name=hall", f"/api/file/{WARM}")
    with console(base) as server:
        for path in paths:
            status, _, body = ask(server, path, **VIEWER)
            assert status == 200 and server.token.encode() not in body
        for verb in Verb:
            assert ask(server, f"/api/{verb}", {}, **VIEWER)[0] == 403
            assert ask(server, f"/api/{verb}", **VIEWER)[0] != 200
        assert base.actions == [] and ask(server, "/api/pause", {})[0] == 200
    with WebServer([]).running() as editors:
        assert ask(editors, "/", **VIEWER)[0] == 401


def test_a_poor_token_is_refused_or_warned_of_and_never_shown(base, monkeypatch, capsys):
    for token, said in ((TOKEN, "must differ"), (f"{TOKEN} é", "only ASCII")):
        monkeypatch.setenv("TOCPUR_TOKEN", TOKEN)
        monkeypatch.setenv("TOCPUR_VIEW_TOKEN", token)
        with pytest.raises(InputError, match=f"TOCPUR_VIEW_TOKEN .*{said}") as raised:
            _listening([], "127.0.0.1", 0)
        assert TOKEN not in str(raised.value)
    for token, is_warned_of in (("short", True), ("", False)):
        monkeypatch.setenv("TOCPUR_VIEW_TOKEN", token)
        with console(base) as server:
            assert ask(server, "/api/state", Authorization=None)[0] == 401
        assert ("TOCPUR_VIEW_TOKEN is short" in capsys.readouterr().err) == is_warned_of


def test_its_page_has_photos_and_no_controls(base, open_console, expect):
    way = [SITE.edges[0].source, SITE.edges[0].target]
    base.state["robots"][0]["in_the_way"] = True
    base.state |= {"mode": "paused", "visits": ["freezer"], "closures": [closure("hall")]}
    base.state |= {"blocked": [way], "matters": [matter("ada is stuck", robot="ada")]}
    with console(base) as server:
        page = open_console(server.link.replace(server.token, TOKEN))
        expect(page.locator("#liveness")).to_have_text("Live, view only")
        for selected in ({"robot": "ada"}, {"way": way}, {"place": "hall"}, {"place": "freezer"}):
            page.evaluate("(selected) => choose(selected)", selected)
            expect(page.locator("#detail h2")).to_be_visible()
            assert not page.locator("[data-action], select, #controls *").count()
            assert "null" not in page.inner_text("body")
        expect(page.locator("#last-visit img")).to_have_js_property("naturalWidth", 40)
        page.goto(page.locator("#report").evaluate("(link) => link.href"))
        page.locator("#photos img").scroll_into_view_if_needed()
        expect(page.locator("#photos img")).to_have_js_property("naturalWidth", 40)
