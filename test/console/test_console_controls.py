"""The console's controls under a caretaker's fingers, in real Chromium."""

import pytest
from console_cases import ScriptedBase, closure, hold_time, matter, serving, state_of, wait_until

from tocpur_ros.base.operator.actions import Reply
from tocpur_ros.resources import example_site
from tocpur_ros.site.reading.loading import load_site

PHONE = {"width": 360, "height": 740, "is_mobile": True, "has_touch": True}
on_phone_and_desktop = pytest.mark.parametrize("device", [PHONE, {}], ids=["phone", "desktop"])


class Console:
    """An open page. Its base answers each action, and changes only when the test says so."""

    def __init__(self, base, page, is_touched):
        self.base, self.page = base, page
        self.press_at = page.touchscreen.tap if is_touched else page.mouse.click
        self.show()

    def show(self, **changes):
        self.base.state = self.base.state | changes | {"date": self.base.state["date"] + 1}
        date = self.base.state["date"]
        wait_until(lambda: self.page.evaluate("map.plan && page.state.date") == date)

    def button(self, name, within="body"):
        return self.page.locator(within).get_by_role("button", name=name, exact=True)

    def pick(self, words):
        self.page.get_by_label("Find a place").fill(words)
        self.page.get_by_label("Find a place").press("Enter")

    def press(self, control):
        """Presses its middle, and returns that point."""
        control.scroll_into_view_if_needed()
        box = control.bounding_box()
        self.press_at(*(point := (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)))
        return point

    def let_a_moment_pass(self):
        self.page.evaluate(
            "() => { const then = performance.now() + 2000; performance.now = () => then; }"
        )

    def asked(self):
        """All the actions so far. One of the test's own follows them, so none is on its way."""
        self.page.evaluate("request('api/alert', {})")
        return [str(action) for action in self.base.actions if action.verb != "alert"]


@pytest.fixture
def device():
    return PHONE


@pytest.fixture
def console(device, open_console, monkeypatch):
    monkeypatch.delenv("TOCPUR_TOKEN", raising=False)
    base = ScriptedBase(state_of(example_site(), ["ada", "bob"]) | {"folder": "absent"})
    with serving(base) as server:
        yield Console(base, open_console(server.link, **device), "has_touch" in device)


@on_phone_and_desktop
@pytest.mark.parametrize(
    ("name", "before", "after", "action"),
    [
        ("Pause", "running", "paused", "pause"),
        ("Resume", "paused", "running", "resume"),
        ("Send home", "running", "recalled", "recall"),
    ],
)
def test_a_second_tap_on_a_fleet_control_never_undoes_the_first(
    console, name, before, after, action
):
    console.show(mode=before)
    hold_time(console.page)
    point = console.press(console.button(name))
    console.show(mode=after)
    console.press_at(*point)
    assert console.asked() == [action]


@on_phone_and_desktop
def test_a_second_tap_on_close_does_not_reopen_but_a_later_one_does(console):
    console.pick("kitchen")
    hold_time(console.page)
    point = console.press(console.button("Close"))
    console.show(closures=[closure("kitchen")])
    console.press_at(*point)
    assert console.asked() == ["close kitchen for 1h"]
    console.let_a_moment_pass()
    console.press(console.button("Reopen", "#detail"))
    assert console.asked()[1:] == ["open kitchen"]


@on_phone_and_desktop
def test_a_second_tap_on_reopen_spares_the_next_row_however_slow_the_base_is(console, expect):
    console.show(closures=[closure("kitchen"), closure("coffee_bar"), closure("mail_room")])
    hold_time(console.page)
    point = console.press(console.button("Reopen kitchen"))
    expect(console.page.locator("#answer")).to_contain_text("Did open")
    console.press_at(*point)
    console.let_a_moment_pass()
    console.show(closures=[closure("coffee_bar"), closure("mail_room")])
    console.press_at(*point)
    assert console.asked() == ["open kitchen"]


def test_a_second_enter_does_not_bring_a_withdrawn_robot_back(console):
    console.press(console.page.locator("#robots button").first)
    hold_time(console.page)
    console.button("Withdraw").press("Enter")
    console.show(robots=[robot | {"withdrawn": True} for robot in console.base.state["robots"]])
    console.page.keyboard.press("Enter")
    console.page.keyboard.press("Space")
    assert console.asked() == ["disable ada"]


def test_a_second_tap_on_a_row_misses_the_card_that_scrolls_under_it(console, expect):
    console.page.get_by_label("Find a place").fill("kitchen")
    hold_time(console.page)
    point = console.press(console.page.locator("#found .dot"))
    close = console.button("Close").bounding_box()
    console.page.evaluate("down => scrollBy(0, down)", close["y"] + 20 - point[1])
    console.press_at(*point)
    assert console.asked() == []
    expect(console.page.locator("#detail h2")).to_have_text("kitchen")


def test_robots_on_their_way_home_can_be_paused(console, expect):
    console.show(mode="recalled")
    expect(console.button("Resume")).to_be_enabled()
    console.press(console.button("Pause"))
    assert console.asked() == ["pause"]
    robots = [robot | {"task": "paused"} for robot in console.base.state["robots"]]
    console.show(mode="paused", robots=robots)
    expect(console.page.locator("#robots li").first).to_contain_text("Paused")
    expect(console.button("Send home")).to_be_enabled()


def test_a_pause_is_told_once_but_a_halt_that_resume_cannot_end_is_listed(console, expect):
    console.show(mode="paused", matters=[matter("The patrol is paused", code="paused")])
    expect(console.page.locator("#verdict")).to_contain_text("Press Resume")
    expect(console.page.locator("#matters")).to_be_hidden()
    console.show(mode="running", matters=[matter("Every place is closed", code="all closed")])
    expect(console.page.locator("#matters")).to_contain_text("Every place is closed")


def test_a_round_can_be_started_only_between_rounds_and_within_hours(console):
    def is_offered(**changes):
        console.show(**changes)
        return console.button("Start round").is_enabled()

    for phase in ("gathering", "planning", "under way", "repairing", "finished"):
        assert not is_offered(phase=phase)
    assert is_offered(phase="held up") and is_offered(phase="between")
    assert not is_offered(hours={"open": False, "text": "Working hours begin Mon 19:00"})


def test_a_visit_can_be_cancelled_and_says_when_it_was_served(console, expect):
    console.show(visits=["kitchen", "mail_room"])
    console.press(console.button("Cancel the visit to mail_room"))
    console.pick("kitchen")
    console.press(console.button("Cancel the visit", "#detail"))
    assert console.asked() == ["cancel mail_room", "cancel kitchen"]
    served = {"place": "kitchen", "robot": "bob", "date": console.base.state["date"] - 300}
    console.show(visits=[], served_visits=[served])
    for part in ("#orders", "#detail"):
        expect(console.page.locator(part)).to_contain_text("Served 5 min ago by \u2068bob")


def test_what_a_closure_cuts_off_is_in_plain_sight(console, expect):
    behind = [name for name in console.base.state["places"] if name != "kitchen"][:6]
    console.show(
        closures=[closure("kitchen", cuts_off=behind)],
        shut={"places": ["kitchen", *behind], "ways": []},
        headline="kitchen is closed",
    )
    expect(console.page.locator("#verdict")).to_contain_text("kitchen is closed")
    line = console.page.locator("#orders").get_by_text("Cuts off")
    assert all(name in line.text_content() for name in behind)
    assert line.evaluate("line => line.scrollWidth <= line.clientWidth")
    for place, words in (("kitchen", "Cuts off"), (behind[0], "Cut off, as \u2068kitchen")):
        console.pick(place)
        expect(console.page.locator("#detail")).to_contain_text(words)
        assert "utside its hours" not in console.page.text_content("#floor")
        assert console.button("Visit now").count() == 0


def closed_lines(page):
    """The lines that the map draws as closed."""
    return page.evaluate("""() => {
        const drawn = [];
        map.stroke = (lines, ink) => ink === colour("--ink") && drawn.push(...lines);
        map.drawUnder();
        delete map.stroke;
        return drawn;
    }""")


def test_a_corridor_that_was_split_is_drawn_in_its_parts_and_reopened_whole(console, expect):
    site, ways = load_site(example_site()), [["coffee_bar", "kitchen"], ["kitchen", "north_5"]]
    console.show(closures=[closure("coffee_bar", "north_5", ways=ways)])
    ends = [[[site.places[name].x, site.places[name].y] for name in way] for way in ways]
    assert [[line[0], line[-1]] for line in closed_lines(console.page)] == ends
    console.pick("kitchen")
    console.button("north_5", "#detail").press("Enter")
    expect(console.page.locator("#detail")).to_contain_text("Part of \u2068coffee_bar")
    hold_time(console.page)
    console.let_a_moment_pass()
    console.press(console.button("Reopen", "#detail"))
    assert console.asked() == ["open coffee_bar to north_5"]


@pytest.mark.parametrize("names", [("gone",), ("gone", "kitchen"), ("kitchen", "mail_room")])
def test_a_closure_that_fits_the_site_no_more_is_not_drawn_and_can_be_opened(
    console, expect, names
):
    console.show(closures=[closure(*names, ways=[], lost=True)])
    assert closed_lines(console.page) == []
    assert "closed" not in console.page.text_content("#legend")
    console.press(console.page.locator("#orders").get_by_text("No longer fits the site"))
    expect(console.page.locator("#detail")).to_contain_text("It keeps no robot out")
    hold_time(console.page)
    console.let_a_moment_pass()
    console.press(console.button("Reopen", "#detail"))
    assert console.asked() == [f"open {' to '.join(names)}"]
    console.show(closures=[])
    expect(console.page.locator("#detail")).to_be_hidden()


def test_a_refusal_fades(console, expect):
    console.base.act = lambda _: Reply(False, "No.")
    console.page.clock.install()
    console.press(console.button("Pause"))
    expect(console.page.locator("#answer")).to_contain_text("Not done: No.")
    console.page.clock.fast_forward(20_000)
    assert console.page.text_content("#answer") == ""


@pytest.mark.parametrize("words", ["MAIL ROOM", "mailroom", " Máil-room"])
def test_a_place_is_found_as_people_write_it(console, words):
    console.page.get_by_label("Find a place").fill(words)
    assert console.page.locator("#found b").all_text_contents() == ["mail_room"]


def test_every_control_on_a_phone_is_as_large_as_a_fingertip(console):
    trouble = [matter(f"Trouble {n}", robot="ada", effects=["a", "b", "c"]) for n in range(5)]
    console.show(matters=trouble, visits=["kitchen"], closures=[closure("mail_room")])
    console.pick("kitchen")
    console.press(console.button("Pause"))
    controls = console.page.locator(":is(button, a, select, input, summary):visible").all()
    sizes = [(control.text_content(), control.bounding_box()) for control in controls]
    assert [words for words, box in sizes if min(box["width"], box["height"]) < 44] == []
    assert console.page.evaluate("document.documentElement.scrollWidth") == 360
