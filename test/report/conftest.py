from contextlib import closing

import pytest

from tocpur_ros.main import main


@pytest.fixture
def show(browser):
    """Opens a folder's report, and fails on any error, dialog or request of the page's."""
    with closing(browser.new_context(offline=True)) as context:
        page, trouble, opened = context.new_page(), [], []
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url in opened or trouble.append(sent.url))

        def open_report(folder, *flags, out=None):
            assert main(["report", str(folder), *flags, *["--out", str(out)] * bool(out)]) == 0
            opened.extend(photo.as_uri() for photo in folder.glob("files/*/*.jpg") if not flags)
            opened.append((out or folder / "report.html").as_uri())
            page.goto(opened[-1])
            return page

        yield open_report
        assert trouble == []
