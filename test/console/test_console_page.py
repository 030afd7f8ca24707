"""The page in real Chromium, in front of a scripted base."""

import json
from itertools import combinations

import pytest
from console_cases import ScriptedBase, closure, matter, serving, state_of, wait_until

from tocpur_ros.base.operator.actions import Action, Reply, Verb
from tocpur_ros.bench.report.command import grid_site
from tocpur_ros.resources import example_site
from tocpur_ros.site.reading.site_file import write_site

HOSTILE = ("<img src=x onerror=alert(1)>", "</script><b>x", "__proto__", "constructor")


@pytest.fixture
def base(monkeypatch):
    monkeypatch.delenv("TOCPUR_TOKEN", raising=False)
    return ScriptedBase(state_of(example_site(), ["ada", "bob"]))


def test_stale_facts_never_look_live_and_the_page_mends_itself(
    base, open_console, expect, monkeypatch
):
    state, base.state = base.state, None
    with serving(base) as server:
        page = open_console(server.link)
        verdict, pause = page.locator("#verdict"), page.get_by_role("button", name="Pause")
        expect(verdict).to_contain_text("No patrol is heard")
        base.state = state
        expect(verdict).to_contain_text("All is well")
        base.age = 10.0
        expect(verdict).to_contain_text("No news from the patrol")
        expect(pause).to_be_disabled()
        expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
        base.age = 0.0
    expect(verdict).to_contain_text("No connection to the console")
    with serving(base, port=server.port):
        expect(verdict).to_contain_text("This link no longer works")
    monkeypatch.setenv("TOCPUR_TOKEN", server.token)
    with serving(base, port=server.port):
        expect(verdict).to_contain_text("All is well")
        expect(pause).to_be_enabled()


def test_names_stay_text(base, tmp_path, open_console, expect):
    places = {name: {"x": x, "y": 0} for x, name in enumerate(("depot", *HOSTILE), 1)}
    site = {"name": HOSTILE[0], "places": places, "edges": [["depot", name] for name in HOSTILE]}
    (tmp_path / "site.yaml").write_text(json.dumps(site))
    base.state = state_of(tmp_path / "site.yaml", HOSTILE) | {
        "matters": [matter(name, advice=name, effects=HOSTILE, places=[name]) for name in HOSTILE],
        "closures": [closure("depot", HOSTILE[0])],
        "figures": {HOSTILE[0]: HOSTILE[1]},
    }
    with serving(base) as server:
        page = open_console(server.link)
        expect(page.locator("h1")).to_have_text(HOSTILE[0])
        for name in HOSTILE:
            page.locator("#found").get_by_role("button", name=name).click()
            page.get_by_role("button", name="Visit now").click()
            expect(page.locator("#answer")).to_contain_text(f"Did visit {name}.")
        assert page.locator("img").count() == 0


def test_the_keyboard_alone_closes_a_corridor_and_a_refusal_is_shown(base, open_console, expect):
    def press_on(words):
        for _ in range(30):
            if page.evaluate("document.activeElement.textContent") == words:
                return page.keyboard.press("Enter")
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {words}")

    with serving(base) as server:
        page = open_console(server.link)
        expect(page.locator("h1")).to_have_text("office")
        page.get_by_label("Find a place").focus()
        page.keyboard.type("kitch\n")
        press_on("coffee_bar")
        press_on("Close")
        wait_until(lambda: base.actions)
        assert base.actions == [Action(Verb.CLOSE, place="kitchen", to="coffee_bar", seconds=3600)]
        base.state = base.state | {"closures": [closure("coffee_bar", "kitchen", seconds_left=60)]}
        base.act = lambda _: Reply(False, "It stays shut.")
        expect(page.locator(":focus")).to_have_text("Reopen")
        answer = page.locator("#answer")
        # At first, Enter counts as the second half of a double press.
        wait_until(lambda: page.keyboard.press("Enter") or "Not done" in answer.text_content())
        expect(answer).to_contain_text("Not done: It stays shut.")
        page.keyboard.press("Escape")
        expect(page.get_by_label("Find a place")).to_be_focused()


def test_a_large_site_stays_legible_on_a_phone(base, tmp_path, open_console, expect):
    write_site(grid_site(2000), tmp_path / "site.yaml")
    base.state = state_of(tmp_path / "site.yaml", [f"robot{n}" for n in range(1, 51)])
    base.state["robots"][-1] |= {"level": "error", "task": "stuck"}
    base.state["matters"] = [matter("robot50 is stuck", robot="robot50")]

    def labels():
        page.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
        written = page.evaluate("map.labels.written")
        for (a, b, c, d), (e, f, g, h) in combinations((label["box"] for label in written), 2):
            assert not (a < g and e < c and b < h and f < d)
        return [label["text"] for label in written]

    with serving(base) as server:
        page = open_console(server.link, 360, 740, is_mobile=True, has_touch=True)
        expect(page.locator("h1")).not_to_have_text("Patrol")
        expect(page.locator("#matters")).to_be_in_viewport(ratio=1)
        expect(page.locator("#robots li").first).to_contain_text("robot50")
        assert "! robot50" in labels()
        page.get_by_role("button", name="Show on the map").tap()
        assert len(labels()) > 10
        assert page.evaluate("document.documentElement.scrollWidth") == 360
