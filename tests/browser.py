"""Headless Chromium, for the report and the live page."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

LAPTOP, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}


@contextmanager
def browser_page():
    """A page that notes console messages in `complaints`, and every address it asks for in `requested`."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=LAPTOP)
        page.complaints, page.requested = [], []
        page.on("console", lambda message: page.complaints.append(message.text))
        page.on("pageerror", lambda error: page.complaints.append(str(error)))
        page.on("request", lambda request: page.requested.append(request.url))
        page.on("websocket", lambda socket: page.requested.append(socket.url))
        yield page
        browser.close()


def fits(page, viewport):
    """Whether the page needs no scrolling sideways at that size."""
    page.set_viewport_size(viewport)
    return page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
