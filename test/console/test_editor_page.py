"""The editor in real Chromium."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest
from console_cases import hold_time, wait_until
from editor_cases import FLOORS, ROOMS, Editing, write_map

from tocpur_ros.console.server import WebServer
from tocpur_ros.main import main
from tocpur_ros.ros.launching.local_fleet import ros_is_installed
from tocpur_ros.site.reading.loading import load_site

HOSTILE = '<img src=x onerror="alert(1)">'


@pytest.fixture
def edit(tmp_path, open_console, monkeypatch):
    """Opens the editor on a site's text. Gives the page, and a function that ends the server."""
    monkeypatch.delenv("TOCPUR_TOKEN", raising=False)
    with ExitStack() as stack:

        def start(text, **device):
            server = stack.enter_context(WebServer(Editing(tmp_path, text).api.rules()).running())
            return settled(open_console(server.link, **device)), stack.close

        yield start


def settled(page):
    page.wait_for_selector("body[aria-busy=false] #check[aria-busy=false]")
    return page


def pixel(page, x, y):
    box = settled(page).locator("canvas").bounding_box()
    across, down = page.evaluate("point => editor.map.view.toScreen(point)", [x, y])
    return box["x"] + across, box["y"] + down


def drag(page, start, end):
    page.mouse.move(*pixel(page, *start))
    page.mouse.down()
    page.mouse.move(*pixel(page, *end), steps=2)
    page.mouse.up()


def keys(page, *presses):
    """A text in a list is typed."""
    for press in presses:
        if isinstance(press, list):
            page.keyboard.insert_text(*press)
        else:
            page.keyboard.press(press)


def test_a_site_made_from_a_map_is_edited_saved_and_patrolled(tmp_path, edit, expect):
    path = tmp_path / "site.yaml"
    making = ["site", "from-map", str(write_map(tmp_path)), "--depot", "1", "4"]
    assert main([*making, "--spacing", "4", "--out", str(path)]) == 0
    made, (page, _) = load_site(path), edit(text := path.read_text())
    first, *_, last = sorted((made.places[name] for name in made.servable), key=lambda p: p.x)

    drag(page, (last.x, last.y), (5, 1))
    expect(page.locator("#faults")).to_contain_text(f"Place '{last.name}' at (5, 1) is in a wall")
    page.click("#undo")
    expect(page.locator("#verdict")).to_have_text("No faults")
    drag(page, (last.x, last.y), (6, 1))
    settled(page).get_by_label("Name", exact=True).fill("Küche")
    page.get_by_label("Must-visit").check()
    page.get_by_role("button", name="Add", exact=True).click()
    page.mouse.click(*pixel(page, 4, 0.8))
    keys(settled(page), ["store"], "Enter")
    page.click("#join")
    page.mouse.click(*pixel(page, 6, 1))
    page.mouse.click(*pixel(page, 9.3, 0.6))
    expect(page.locator("#pointer")).to_have_text("x 9.30 y 0.60")
    expect(page.locator("#dock")).to_have_value("dock: {x: 9.30, y: 0.60, yaw: 0}")
    page.mouse.click(*pixel(page, first.x, first.y))
    page.click("#make-depot")
    page.click("#save")
    expect(page.locator("#message")).to_contain_text("Saved site.yaml")
    expect(settled(page).locator("#verdict")).to_have_text("No faults")

    site = load_site(path)
    kitchen = site.places["Küche"]
    assert (kitchen.x, kitchen.y, kitchen.must_visit, kitchen.was) == (6, 1, True, (last.name,))
    assert site.depot == first.name and site.exits["store"]["Küche"].length > 6
    assert (tmp_path / "site.yaml.previous").read_text() == text
    patrol = ["demo", "--speedup", "100"] if ros_is_installed() else ["simulate"]
    patrol += [str(path), "--robots", "1", "--budget", "60", "--rounds", "1", "--json"]
    output = subprocess.check_output([sys.executable, "-m", "tocpur_ros", *patrol], timeout=600)
    (result,) = json.loads(output)["rounds"]
    served = {place for route in result["routes"] for place in route["serves"]}
    assert served == set(site.servable) >= {"Küche", "store", "depot"}


def test_the_keyboard_does_it_all_and_names_stay_text(tmp_path, edit, expect):
    page, _ = edit(ROOMS)
    keys(page, "/", ["EAS"], "Enter", "F2", [HOSTILE], "PageUp", [HOSTILE], "Enter")
    expect(page.locator("#complaint")).to_contain_text(f"Another place is named '{HOSTILE}'")
    expect(page.locator("#neighbours")).to_contain_text(HOSTILE)
    keys(page, "Escape", "Delete")
    keys(settled(page), "ArrowLeft", "ArrowLeft", "a", "Enter")
    keys(settled(page), ["store"], "Enter")
    keys(settled(page), "Escape", "j", "/", ["img"], "Enter")
    keys(settled(page), "ArrowLeft", "m", "Enter", "Control+z", "Control+y")
    keys(settled(page), "F2", "Tab", "Tab", "Tab", ["1,5"], "Control+s")
    expect(page.locator("#message")).to_contain_text("Saved")
    site = load_site(tmp_path / "site.yaml")
    assert list(site.places) == ["depot", HOSTILE, "store"]
    assert set(site.exits["store"]) == {"depot", HOSTILE}
    assert site.places["store"].yaw == 1.5 and site.places["store"].x < 4
    assert page.locator("img").count() == 0


def test_a_phone_shows_a_conflict_and_a_lost_editor(tmp_path, edit, expect):
    page, end = edit(ROOMS, width=360, height=740, has_touch=True)
    page.touchscreen.tap(*pixel(page, 8, 4))
    page.fill("[name=name]", "W" * 200)
    page.touchscreen.tap(*pixel(page, 3, 4))
    expect(page.locator("#neighbours")).to_contain_text("WWW")
    page.reload()
    expect(page.locator("#standing")).to_contain_text("unsaved changes")
    (tmp_path / "site.yaml").write_text(theirs := ROOMS.replace("east", "west"))
    page.click("#save")
    expect(page.locator("#message")).to_contain_text("Not saved")
    page.click("#copy")
    page.click("#reload")
    expect(page.locator("#conflict")).to_be_hidden()
    page.click("#undo")
    expect(page.locator("#conflict")).to_be_visible()
    expect(page.locator("#standing")).to_contain_text("unsaved changes")
    assert (tmp_path / "site.yaml").read_text() == theirs
    assert "W" * 200 in load_site(tmp_path / "site.edited.yaml").places
    assert settled(page).evaluate("document.documentElement.scrollWidth") == 360
    end()
    keys(page, "Control+s")
    expect(page.locator("#lost")).to_be_visible()


def shown(page, part):
    return settled(page).evaluate(f"editor.map.plan.{part}")


def test_a_double_click_or_backspace_spoils_nothing(edit, expect):
    page, _ = edit(ROOMS.replace("[door, east]", "{from: door, to: east, one_way: true}"))
    page.mouse.click(*pixel(page, 2, 2))
    page.dblclick("#add-here")
    assert len(shown(page, "places")) == 4
    expect(page.locator("#message")).to_contain_text("Added")
    page.mouse.click(*pixel(page, 3, 4))
    keys(page, "Backspace")
    assert len(shown(page, "places")) == 4
    page.mouse.click(*pixel(page, 6, 4))
    page.dblclick("#reverse")
    assert shown(page, "edges")[1]["from"] == "east"
    keys(page, "Escape", "m")
    page.mouse.dblclick(*pixel(page, 3.1, 4))
    assert shown(page, "places")[1]["x"] == 3


def test_a_second_click_on_a_cross_parts_no_second_edge(edit):
    page, _ = edit(ROOMS.replace("east", "depoz"))  # as wide, so that its cross takes the place
    page.mouse.click(*pixel(page, 3, 4))
    hold_time(page)
    box = page.get_by_label("Part from depot").bounding_box()
    for _ in range(2):
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        assert len(shown(page, "edges")) == 1


def test_nothing_is_called_saved_beside_a_refused_field(tmp_path, edit, expect):
    page, _ = edit(ROOMS)
    page.mouse.click(*pixel(page, 8, 4))
    page.fill("[name=every]", "often")
    page.click("#save")
    expect(page.locator("#message")).to_contain_text("Not saved")
    expect(page.locator("#standing")).to_contain_text("unsaved changes")
    expect(page.locator("[name=every]")).to_be_focused()
    keys(page, "Escape")
    expect(page.locator("#standing")).to_contain_text("is saved")
    page.fill("[name=every]", "1h")
    keys(page, "Control+s")
    expect(page.locator("#message")).to_contain_text("Saved")
    assert load_site(tmp_path / "site.yaml").places["east"].every == 3600


def test_an_edge_is_bent_round_a_wall_by_dragging(edit, expect):
    page, _ = edit(ROOMS.replace("x: 8, y: 4", "x: 8, y: 1"))
    expect(page.locator("#faults")).to_contain_text("goes through a wall")
    page.locator("#faults button").click()
    drag(page, (5.5, 2.5), (5, 2))
    drag(page, (5, 2), (5.5, 4.3))
    drag(page, (6.75, 2.65), (8, 3))
    assert shown(page, "edges")[1]["path"] == [[5.5, 4.3], [8, 3]]
    expect(page.locator("#verdict")).to_have_text("No faults")
    page.mouse.dblclick(*pixel(page, 8, 3))
    expect(page.locator("[name=path]")).to_have_value("5.5 4.3")
    keys(page, "Escape")
    hold_time(page)
    page.mouse.dblclick(*pixel(page, 5.5, 4.3))  # that only selects the edge
    assert shown(page, "edges")[1]["path"] == [[5.5, 4.3]]


def test_a_finger_bends_an_edge_and_a_double_tap_adds_one_place(edit):
    page, _ = edit(ROOMS, width=360, height=740, has_touch=True)
    page.touchscreen.tap(*pixel(page, 6, 4))
    screen = page.context.new_cdp_session(page)
    for phase, points in (("Start", [(6, 4)]), ("Move", [(6, 3)]), ("End", [])):
        fingers = [dict(zip("xy", pixel(page, *point), strict=True)) for point in points]
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{phase}", "touchPoints": fingers})
    wait_until(lambda: shown(page, "edges")[1]["path"] == [[6, 3]])
    page.touchscreen.tap(*pixel(page, 2, 2))
    hold_time(page)
    page.locator("#add-here").scroll_into_view_if_needed()
    box = page.locator("#add-here").bounding_box()
    for _ in range(2):
        page.touchscreen.tap(box["x"] + 20, box["y"] + 20)
    wait_until(lambda: len(shown(page, "places")) > 3)
    assert len(shown(page, "places")) == 4


def test_a_chosen_dock_stays_on_the_map_and_a_wall_gives_none(edit, expect):
    page, _ = edit(ROOMS)
    page.mouse.click(*pixel(page, 5, 1))
    expect(page.locator("#no-dock")).to_contain_text("in a wall")
    expect(page.locator("#dock")).to_be_hidden()
    page.mouse.click(*pixel(page, 1, 1))
    page.get_by_role("button", name="Mark as a dock").click()
    page.mouse.click(*pixel(page, 1, 2))
    page.click("#dock")
    keys(page, "Control+c")
    settled(page).reload()
    page.mouse.click(*pixel(page, 1.05, 1.05))
    expect(page.locator("#dock")).to_have_value("dock: {x: 1.00, y: 1.00, yaw: 0}")
    assert {"dock 1", "dock 2"} <= {*page.evaluate("editor.map.labels.written.map((l) => l.text)")}
    page.get_by_role("button", name="Remove the mark").click()
    assert shown(page, "docks") == [{"point": [1, 2], "floor": None}]


def test_floors_get_a_door_a_lift_and_a_dock(tmp_path, edit, expect):
    page, _ = edit(FLOORS.partition("lifts:")[0].replace("L2", json.dumps(HOSTILE)))
    upstairs = page.locator(".floors button").nth(1)
    expect(upstairs.locator(".count")).to_be_visible()
    page.locator("#faults button").first.click()
    expect(upstairs).to_have_attribute("aria-pressed", "true")
    page.mouse.click(*pixel(page, 5.5, 2))
    page.get_by_label("Opens in").fill("7")
    page.get_by_label("Door").fill("office_door")
    keys(page, "Enter")
    page.mouse.click(*pixel(page, 4, 1.4))
    page.click("#split")
    expect(page.locator("#place [name=x]")).to_have_value("4")
    page.mouse.click(*pixel(page, 7, 1))
    expect(page.locator("#dock-start")).to_contain_text("start: office")
    page.click("#mark-dock")
    page.mouse.click(*pixel(page, 1, 1))
    keys(page, "j", "Shift+F")
    assert settled(page).evaluate("editor.map.docks") == []
    page.mouse.click(*pixel(page, 1, 1))
    expect(page.locator("#verdict")).to_have_text("No faults")
    page.get_by_label("Take car_2 out of the lift").click()
    expect(page.locator("#in-lift")).to_be_hidden()
    keys(page, "Control+z")
    expect(upstairs).to_have_attribute("aria-pressed", "true")
    page.get_by_label("Lift, as").fill("east")
    page.get_by_role("button", name="L1", exact=True).click()
    expect(page.locator("#overview")).to_be_visible()
    upstairs.click()
    keys(page, "a")
    page.mouse.click(*pixel(page, 6, 4))
    keys(settled(page), ["bins"], "Enter")
    settled(page).get_by_label("Dump").check()
    page.click("#delete")
    keys(settled(page), "f", "Control+z")
    expect(page.locator("#place-kind")).to_contain_text("Dump on")
    expect(upstairs).to_have_attribute("aria-pressed", "true")
    keys(page, "Control+s")
    expect(page.locator("#message")).to_contain_text("Saved")
    site = load_site(tmp_path / "site.yaml")
    assert site.doors == {"lab_door": 8, "office_door": 7}
    assert site.cars == {"car_1": "east", "car_2": "east"}
    assert site.dumps == ("bins",) and site.places["bins"].floor == HOSTILE
    assert page.locator("img").count() == 0


def test_two_thousand_places(tmp_path, edit, expect):
    places = "".join(f"  p{n}: {{x: {n % 50}, y: {n // 50}}}\n" for n in range(2000))
    edges = "".join(f"  - [p{n - (1 if n % 50 else 50)}, p{n}]\n" for n in range(1, 2000))
    page, _ = edit(f"depot: p0\nplaces:\n{places}edges:\n{edges}")
    drag(page, (20, 20), (22, 22))  # from this far, that pans
    keys(page, "/", ["p1000"], "Enter")
    page.get_by_label("Part from p950").click()
    expect(page.locator("#verdict")).to_have_text("1,000 faults")
    assert page.locator("#faults button").count() == 30
    keys(page, "Control+z")
    expect(page.locator("#standing")).to_contain_text("is saved")


def test_jobs_and_their_limits_are_typed_and_saved(tmp_path, edit, expect):
    places = "places:\n  base: {x: 0, y: 0}\n  freezer: {x: 3, y: 0}\n"
    page, _ = edit(f"{places}edges: [[base, freezer]]\n")
    page.mouse.click(*pixel(page, 3, 0))
    page.click("#place summary")

    def enter(label, text):
        settled(page).get_by_label(label).fill(text)
        page.keyboard.press("Enter")

    enter("Alert below", "temperature: -25")
    expect(page.locator("#complaint")).to_contain_text("none of its 'jobs'")
    enter("Jobs", "temperature; humidity")
    expect(page.locator("#complaint")).to_have_count(0)
    enter("Alert above", "temperature: -15; humidity: 60")
    page.keyboard.press("Control+s")
    wait_until(lambda: "alert_below" in (tmp_path / "site.yaml").read_text())
    place = load_site(tmp_path / "site.yaml").places["freezer"]
    assert (place.jobs, place.alert_below) == (("temperature", "humidity"), {"temperature": -25})
    assert place.alert_above == {"temperature": -15, "humidity": 60}
    expect(page.get_by_label("Alert above")).to_have_value("temperature: -15; humidity: 60")
