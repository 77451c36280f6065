"""Fixtures for the tests of pages and exports."""

import shutil
from contextlib import contextmanager

import pytest

from testbed.chains import lot, write_chain
from tests.processes import lacking

NAMES = [
    "<script>alert(1)</script><img src=x onerror=alert(2)>",
    "=1+1",
    "五花肉",
    "\x1b[31m[red]{=2}",
]


def fits_its_width(page):
    """Nothing is cut off, and nothing needs scrolling sideways."""
    boxes = page.locator("html, .card, .lot")
    whole = boxes.evaluate_all("all => all.every((box) => box.scrollWidth <= box.clientWidth + 1)")
    width = page.evaluate("document.documentElement.scrollWidth")
    return whole and width <= page.viewport_size["width"]


def scanned(page, grid=(3, 8, 0, 0.5, 70, 37), first_only=False):
    """Each label's code and words, as read from a print at 300 dots an inch.

    `grid` is the sheet's: its columns and rows, and in millimetres its first corner and its pitch.
    """
    import pypdfium2
    import zxingcpp

    across, down, left, top, width, height = grid
    for sheet in pypdfium2.PdfDocument(page.pdf(prefer_css_page_size=True, print_background=True)):
        words, (page_width, page_height) = sheet.get_textpage(), sheet.get_size()
        for place in range(1 if first_only else across * down):
            x, y = left + place % across * width, top + place // across * height
            x0, x1, y0, y1 = (mm * 72 / 25.4 for mm in (x, x + width, y, y + height))
            box = x0, max(0, page_height - y1), min(page_width, x1), page_height - y0
            if text := words.get_text_bounded(*box).strip():
                crop = box[0], box[1], page_width - box[2], y0
                codes = zxingcpp.read_barcodes(sheet.render(300 / 72, crop=crop).to_pil())
                yield " and ".join(code.text for code in codes), text


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while it is open, Playwright's event loop holds the main thread."""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        lacking("these tests need chromium on PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def visit(browser):
    """Opens a file in headless Chromium with the network off, and fails on any complaint."""

    @contextmanager
    def visit(path, width=1280):
        with browser.new_context(offline=True, viewport={"width": width, "height": 800}) as own:
            page, complaints = own.new_page(), []
            page.on("console", lambda message: complaints.append(message.text))
            page.on("pageerror", complaints.append)
            page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
            page.on(
                "request", lambda r: r.url.startswith(("file:", "data:")) or complaints.append(r)
            )
            page.goto(path.as_uri())
            yield page
            assert complaints == []

    return visit


@pytest.fixture(scope="session")
def hostile(run, tmp_path_factory):
    """A published chain whose names look like code, and whose identifiers look like numbers."""
    folder = tmp_path_factory.mktemp("hostile")
    write_chain(
        folder / "data",
        regions=[
            {"region_id": "poor", "consumption_level": 100, "name": NAMES[0]},
            {"region_id": "rich", "consumption_level": 200},
        ],
        stores=[
            {"store_id": "007", "region_id": "poor", "name": NAMES[0]},
            {"store_id": "008", "region_id": "rich"},
        ],
        products=[
            {"sku": f"00{i}", "regular_price": 3, "name": name, "category": NAMES[0]}
            for i, name in enumerate(NAMES)
        ],
        inventory=[lot("007", f"00{i}", 40) for i in range(4)] + [lot("008", "002", 1)],
        demand=[{"sku": f"00{i}", "daily_units": 5, "elasticity": -2} for i in range(4)],
        overrides=[{"sku": "001", "price": 2, "reason": NAMES[0]}],
    )
    run(folder / "data", folder / "out")
    return folder / "out"
