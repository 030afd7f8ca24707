"""A place's last visit and the robots' files, through the console."""

import json
from contextlib import closing

import pytest
from console_cases import ScriptedBase, ask, serving, state_of
from inspected_night import (
    AWAITED,
    EXIT,
    FALSE_PHOTO,
    OLD,
    PAGE,
    SCRIPT,
    SITE,
    WARM,
    inspected_night,
)

from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.site.reading.site_file import write_site


@pytest.fixture
def base(tmp_path, monkeypatch):
    monkeypatch.delenv("TOCPUR_TOKEN", raising=False)
    write_site(SITE, tmp_path / "site.yaml")
    folder = {"folder": str(inspected_night(tmp_path / "state"))}
    return ScriptedBase(state_of(tmp_path / "site.yaml", ["ada"]) | folder)


def test_a_file_needs_the_token_and_its_key_and_only_a_photo_is_shown(base, tmp_path):
    with serving(base) as server:
        for path in (f"/api/file/{WARM}", "/api/place?name=freezer"):
            assert ask(server, path, Authorization=None)[0] == 401
        for key, kind in ((WARM, "image/jpeg"), (FALSE_PHOTO, None), (PAGE, None)):
            status, headers, body = ask(server, f"/api/file/{key}")
            assert (status, headers["Content-Type"]) == (200, kind or "application/octet-stream")
            assert headers["Content-Disposition"].startswith("inline" if kind else "attachment")
            assert headers["Content-Security-Policy"].startswith("sandbox; default-src 'none'")
            assert headers["X-Content-Type-Options"] == "nosniff"
            assert headers["Cache-Control"] == "private, no-store"
            assert (body == SCRIPT) != bool(kind)
        with closing(Journal(tmp_path / "state" / JOURNAL_FILE)) as journal:
            stored = journal.file(WARM).path
            journal.write("UPDATE files SET path = '../site.yaml' WHERE name = ?", PAGE)
        for key in (OLD, AWAITED, PAGE, stored, "f" * 24 + ".jpg", "..%2Fsite.yaml"):
            assert ask(server, f"/api/file/{key}")[0] == 404
        assert ask(server, "/api/place?name=nowhere")[0] == 404
        hall = json.loads(ask(server, "/api/place?name=hall")[2])
        assert (hall["visit"]["time"], hall["missed"]["reason"]) == (
            "Tue 07 Jan 22:30",
            "no way there",
        )


def test_a_places_card_and_the_report_show_its_last_visit(base, open_console, expect):
    def pick(name):
        page.fill("#search", name)
        page.press("#search", "Enter")

    with serving(base) as server:
        page = open_console(server.link, width=360)
        card = page.locator("#last-visit")
        pick("freezer")
        expect(card).to_contain_text("Wed 08 Jan 02:00, by")
        expect(card).to_contain_text("Temperature -9, over its limit of -15 simulated")
        expect(card.locator("img")).to_have_js_property("naturalWidth", 40)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        for link, image in ((card.locator("a"), "img"), (page.locator("#report"), "#photos img")):
            with page.context.expect_page() as opened:
                link.click()
            opened.value.locator(image).scroll_into_view_if_needed()
            expect(opened.value.locator(image)).to_have_js_property("naturalWidth", 40)
            opened.value.close()
        pick(EXIT)
        expect(card).to_contain_text("The photo has not reached the base yet")
        expect(card.get_by_text("Download the file")).to_have_count(2)
        base.state = base.state | {"folder": base.state["folder"] + "-elsewhere"}
        pick("hall")
        expect(card).to_contain_text("cannot read the patrol's state folder")
