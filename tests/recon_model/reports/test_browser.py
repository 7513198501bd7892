"""Reports in a real Chromium."""

import os
import re
import shutil
from contextlib import contextmanager
from importlib.metadata import entry_points
from itertools import pairwise

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from case_studies import bypass
from recon_model import Flowsheet, compare_solvers, draw, reconcile, report
from recon_model.monitoring import screen
from recon_model.reports import result_pages
from recon_model.wording import escaped
from tests.pictured import AWKWARD, awkward, chain, hours, reconciler
from unit_library import Node

QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield (running := playwright.chromium.launch(executable_path=path, args=QUIET.split()))
        running.close()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, fs = tmp_path_factory.mktemp("reports"), Flowsheet("sizes")
    fs.a, fs.b, fs.c = Node("s10", "s9"), Node("s100", "s2"), Node("s1", ["s3", "s4"])
    readings = {"s10.F": (9, 1), "s9.F": (8, 1), "s100.F": (100, 1), "s2.F": (104, 1)}
    paths = {"awkward": report(awkward(), folder / "awkward.html")}
    records = {
        "sizes": reconcile(fs, readings | {"s1.F": (2e9, 1e7)}),
        "chain": chain(),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(result_pages, "plots", lambda *results: [])  # They are slow to make.
        return paths | {name: report(one, folder / f"{name}.html") for name, one in records.items()}


@contextmanager
def opened(browser, path, **options):
    """Fails if the page asks for anything but itself, or complains of anything."""
    page, requests, complaints = browser.new_page(offline=True, **options), [], []
    page.set_default_timeout(20_000)
    page.on("request", lambda request: requests.append(request.url))
    for event in ("pageerror", "console", "dialog"):
        page.on(event, lambda what: complaints.append(str(what)))
    page.goto(path.as_uri())
    yield page
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    page.close()
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert not complaints


def column(page, table, number=1):
    return page.locator(f"#{table} tbody tr:visible td:nth-child({number})").all_text_contents()


def test_awkward_names_stay_text_and_pick_their_rows(browser, files):
    with opened(browser, files["awkward"]) as page:
        assert page.locator("h1").text_content() == awkward().original.model.title
        assert (page.locator("script").count(), page.locator("img[onerror]").count()) == (1, 0)
        tops = [
            page.locator(f"#{s}").bounding_box()["y"] for s in ("verdict", "flowsheet", "faults")
        ]
        assert tops == sorted(tops)
        for name in map(escaped, AWKWARD):
            page.get_by_role("button", name=f"stream {name}", exact=True).locator("rect").click()
            assert column(page, "measurements") == column(page, "variables") == [f"{name}.F"]
            assert page.locator("#picked span").text_content() == f"The rows of stream {name}"
        page.get_by_role("button", name="Show all rows").click()
        assert len(column(page, "measurements")) == 4
        page.get_by_label("Filter Measurements").fill("원료")
        assert column(page, "measurements") == ["원료 흐름.F"]


def test_the_keyboard_picks_a_stream(browser, files):
    with opened(browser, files["sizes"], viewport={"width": 1000, "height": 500}) as page:
        page.get_by_role("button", name="stream s10", exact=True).focus()
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        assert (column(page, "measurements"), column(page, "balances")) == (["s9.F"], ["a"])
        assert 0 < page.locator("#measurements tbody tr").bounding_box()["y"] < 500
        page.keyboard.press("Escape")
        assert len(column(page, "measurements")) == 5
        page.get_by_role("button", name="stream s3", exact=True).press(" ")
        assert column(page, "variables") == ["s3.F"] and page.locator("#measurements").is_hidden()


def test_a_row_leads_to_its_stream_in_the_drawing(browser, files):
    with opened(browser, files["sizes"], viewport={"width": 1000, "height": 400}) as page:
        page.locator("#variables").get_by_role("cell", name="s4.F").click()
        stream = page.get_by_role("button", name="stream s4", exact=True)
        assert stream.get_attribute("aria-pressed") == "true"
        assert 0 < stream.locator("rect").bounding_box()["y"] < 400


def test_numbers_sort_as_numbers_and_missing_ones_last(browser, files):
    with opened(browser, files["sizes"]) as page:
        first, table = column(page, "variables", 2), page.locator("#variables")
        rising, orders = ["8.500", "8.500", "102.000", "102.000", "2.0000e9"], []
        for _ in range(3):
            table.get_by_role("button", name="value").click()
            orders.append(column(page, "variables", 2))
        assert orders == [[*rising, "–", "–"], [*rising[::-1], "–", "–"], first]
        table.get_by_role("button", name="variable").press("Enter")
        assert column(page, "variables") == [f"s{k}.F" for k in (1, 2, 3, 4, 9, 10, 100)]
        page.get_by_label("Filter Measurements").fill("z > 2")
        assert column(page, "measurements") == ["s100.F", "s2.F"]


def test_a_long_table_shows_its_worst_rows_and_finds_the_others(browser, files):
    with opened(browser, files["chain"]) as page:
        assert (
            len(column(page, "measurements")) == 50 and column(page, "measurements")[0] == "S250.F"
        )
        page.get_by_label("Filter Variables").fill("s399")
        assert column(page, "variables") == ["S399.F"]
        page.locator("#measurements").get_by_role("button", name="Show more").click()
        assert len(column(page, "measurements")) == 400


def test_it_prints_within_the_paper(browser, files):
    with opened(browser, files["awkward"], viewport={"width": 688, "height": 1000}) as page:
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 688  # A4 less its margins
        assert not page.locator("input:visible").count()
        assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 2


def test_without_scripts_every_row_shows(browser, files):
    page = browser.new_page(java_script_enabled=False, offline=True)
    page.goto(files["chain"].as_uri())
    assert page.locator("#variables tbody tr").last.is_visible()
    page.close()


@pytest.mark.parametrize("kind", ["batch", "screening", "comparison"])
def test_other_records_open_with_their_plots(browser, tmp_path, kind):
    if kind == "batch":
        record = reconciler().run_many(hours(bias=5))
    elif kind == "comparison":
        record = compare_solvers(bypass.flowsheet(), bypass.measurements(), "linearization")
    else:
        frame = hours().set_axis([*AWKWARD, "a", "b"], axis="columns")
        record = screen(frame, frame[:9] + 9 * np.eye(9, 6), n_components=1)
    with opened(browser, report(record, tmp_path / "a.html")) as page:
        assert page.locator("#verdict h2").is_visible() and page.locator("img").count() >= 2


@pytest.mark.parametrize("font", ["DejaVu Sans", "monospace"])
def test_a_wide_font_keeps_words_apart_and_in_their_boxes(browser, files, font):
    edges = """(groups) => groups.map((group) => [...group.querySelectorAll("rect, text")]
        .map((shape) => shape.getBoundingClientRect())
        .map((box) => [box.left, box.right, (box.top + box.bottom) / 2]))"""
    with opened(browser, files["sizes"]) as page:
        page.locator("#flowsheet svg").evaluate("(svg, font) => svg.style.fontFamily = font", font)
        cards = page.locator("#flowsheet g[data-part]").evaluate_all(edges)
    assert sum(len(card) > 3 for card in cards) >= 5
    for (start, end, _), *words in cards:
        assert all(start < left and right < end for left, right, _ in words)
        assert all(a[1] < b[0] for a, b in pairwise(words) if abs(a[2] - b[2]) < 4)


def test_no_words_collide_in_the_drawing_of_any_case_study_or_of_a_large_plant(browser):
    collisions = """() => {
        const boxes = [...document.querySelectorAll("text")]
            .map((t) => [t.getBBox(), t.textContent]);
        const meet = (a, b) => a.x + 1 < b.x + b.width && b.x + 1 < a.x + a.width
            && a.y + 3 < b.y + b.height && b.y + 3 < a.y + a.height;
        return boxes.flatMap(([a, text], k) => boxes.slice(k + 1).filter(([b]) => meet(a, b))
            .map(([, other]) => [text, other]));
    }"""
    cases = [entry.load() for entry in entry_points(group="recon_model.cases")]
    drawings = [draw(reconcile(case.flowsheet(), case.measurements())) for case in cases]
    drawings.append(draw(chain(200, 50), max_streams=200))
    page = browser.new_page(offline=True)
    for drawing in drawings:
        page.set_content(drawing.svg)
        assert page.evaluate(collisions) == []
    page.close()
