"""The page for a site with floors, and for one outdoors with loads, in real Chromium."""

import pytest
from console_cases import ScriptedBase, matter, serving, state_of, wait_until

from tocpur_ros.base.operator.actions import Action, Verb
from tocpur_ros.resources import example_site

TWO_FLOORS = example_site().with_name("two_floors.yaml")
RIDE, DOORWAY = ["car_ground", "car_first"], ["office", "lab"]


@pytest.fixture
def base():
    state = state_of(TWO_FLOORS, ["ada", "bob"])
    ada, bob = state["robots"]
    ada |= {"floor": "ground", "place": "lobby", "x": 2, "y": 0}
    ada |= {"route": ["hall", *RIDE, "landing", "office"], "serves": ["office"]}
    bob |= {"floor": "first", "place": "meeting", "x": 6, "y": 0, "route": [], "serves": []}
    return ScriptedBase(state)


def labels(page):
    page.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
    return {label["text"] for label in page.evaluate("map.labels.written")}


def test_a_floor_is_shown_at_a_time_and_the_map_follows_a_chosen_robot(base, open_console, expect):
    with serving(base) as server:
        page = open_console(server.link)
        shown = page.locator(".floors [aria-pressed=true]")
        expect(shown).to_have_text("ground1")
        assert {"ada", "lobby", "store_door", "main"} <= labels(page)
        assert not {"bob", "lab", "lab_door"} & labels(page)
        assert page.evaluate("map.robotAt([6, 0])") is None
        page.locator("#robots").get_by_role("button", name="bob").click()
        expect(shown).to_have_text("first2")
        assert {"bob", "lab", "lab_door", "main"} <= labels(page)
        assert not {"ada", "lobby"} & labels(page)
        ada, bob = base.state["robots"]
        base.state = base.state | {"robots": [ada, bob | {"floor": "ground", "place": "hall"}]}
        expect(shown).to_have_text("ground12")
        page.locator(".floors").get_by_role("button", name="first").click()
        base.state = base.state | {"headline": "Later"}
        expect(page.locator("#verdict")).to_contain_text("Later")
        expect(shown).to_have_text("first")


def test_a_failing_door_or_lift_is_marked_on_its_floors(base, open_console, expect):
    base.state["blocked"] = [DOORWAY, RIDE]
    base.state["matters"] = [
        matter("door lab_door", code="door", ways=[DOORWAY], places=["lab"]),
        matter("lift main", code="lift", ways=[RIDE]),
    ]
    with serving(base) as server:
        page = open_console(server.link, 360, 740, is_mobile=True, has_touch=True)
        buttons = page.locator(".floors button")
        expect(buttons).to_have_text(["ground11 problem", "first22 problems"])
        assert "! main" in labels(page) and "! store_door" not in labels(page)
        door, lift = page.get_by_role("button", name="Show on the map").all()
        door.tap()
        expect(page.locator("#detail")).to_contain_text("Through the door \u2068lab_door")
        assert {"! lab_door", "! main"} <= labels(page)
        wait_until(lambda: lift.tap() or page.locator("#detail h2").text_content() == "car_first")
        retry = page.get_by_role("button", name="It works again")
        wait_until(lambda: retry.tap() or base.actions)
        assert base.actions[0] == Action(Verb.OPEN, place=RIDE[0], to=RIDE[1])
        assert page.evaluate("document.documentElement.scrollWidth") == 360
