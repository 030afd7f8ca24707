"""The page for a site with floors, and for one outdoors with loads, in real Chromium."""

import json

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


def test_an_outdoor_site_shows_a_scale_its_credit_loads_and_overflow(
    tmp_path, open_console, expect
):
    places = {"depot": {"x": 0, "y": 0}, "yard": {"x": 0, "y": 300, "dump": True}}
    places |= {"bend": {"x": 200, "y": 0, "serve": False}}
    places |= {f"bin_{n}": {"x": 400, "y": 100 * n, "holds": 60} for n in range(8)}
    edges = [["depot", "yard"], ["depot", "bend"], *(["bend", f"bin_{n}"] for n in range(8))]
    site = {"datum": {"lat": 48, "lon": 11}, "credit": "© <b>Us", "places": places, "edges": edges}
    (tmp_path / "site.yaml").write_text(json.dumps(site))
    state = state_of(tmp_path / "site.yaml", ["ada", "bob"])
    state["robots"][0] |= {"load": 120, "capacity": 400}
    state["places"]["bin_7"] |= {"overflowing": True, "backlog": 0.0}
    with serving(ScriptedBase(state)) as server:
        page = open_console(server.link)
        expect(page.locator(".scale")).to_have_text("100 m© <b>Us")
        width = page.locator(".scale .length").bounding_box()["width"]
        assert width == pytest.approx(100 * page.evaluate("map.view.scale"), abs=1)
        assert "yard" in labels(page)
        expect(page.locator("#robots li").first).to_contain_text("120 of 400")
        expect(page.get_by_label("Load")).to_have_count(1)
        expect(page.locator("#found li").first).to_contain_text("bin_7overflowing")
        assert page.evaluate("map.hitAt(map.view.toScreen([200, 0])).place") is None
        page.evaluate("map.view.zoom(10)")
        assert page.evaluate("map.hitAt(map.view.toScreen([200, 0])).place.name") == "bend"
