"""Headless Chromium, which may fetch nothing but the page under test."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from support.outside import program

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
]


@contextmanager
def open_page(url, width=1366):
    """Fails if a script on the page does, or if the page asks for anything from elsewhere."""
    faults = []

    def fetch(route):
        if route.request.url.startswith(url):
            return route.continue_()
        faults.append(route.request.url)
        return route.abort()

    expect.set_options(timeout=40_000)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program("chromium"), args=FLAGS)
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.on("pageerror", faults.append)
        page.route("**/*", fetch)
        page.goto(url)
        yield page
        browser.close()
    assert not faults
