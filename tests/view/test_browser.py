"""Reports in a real browser, with no network."""

import io
import os
import shutil

import numpy as np
import pytest
from matplotlib.image import imread

import pathsampler as ps
from tests.view import results

KINDS = {
    "bridge": lambda: (results.bridge(), None),
    "grid reaction": results.grid_reaction,
    "molecule": lambda: (results.released("format_2_alanine"), None),
    "protein": lambda: (results.released("protein_1"), None),
    "driven system": lambda: (results.driven(), None),
}
# WebGL in software, and none of the browser's own traffic.
FLAGS = "use-angle=swiftshader enable-unsafe-swiftshader disable-background-networking"
FLAGS += " disable-component-update disable-quic disable-sync"


@pytest.fixture(scope="module")
def browser():
    names = "chromium", "chromium-browser", "google-chrome"
    program = os.environ.get("PATHSAMPLER_BROWSER") or next(filter(shutil.which, names), None)
    if program is None:
        pytest.skip("no Chromium is on the PATH, or named in PATHSAMPLER_BROWSER")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = [f"--{flag}" for flag in FLAGS.split()]
        yield driver.chromium.launch(executable_path=shutil.which(program) or program, args=flags)


@pytest.fixture
def visit(browser):
    """Opens a file. Any error, and any request for more than the file, fails the test."""
    page, faults = browser.new_page(viewport={"width": 700, "height": 800}, offline=True), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))

    def opened(file):
        page.goto(file.as_uri())
        page.wait_for_function("() => !document.querySelector('.player:not([data-ready])')")
        return page

    yield opened
    page.close()
    assert not faults


def pixels(element):
    return imread(io.BytesIO(element.screenshot()))[..., :3]


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.slow] * (kind != "bridge")) for kind in KINDS]
)
def test_the_figures_are_drawn_and_the_paths_move(kind, visit, tmp_path):
    paths, kinetics = KINDS[kind]()
    page = visit(ps.write_report(paths, tmp_path / "report.html", kinetics=kinetics))
    widths = page.eval_on_selector_all("figure img", "all => all.map(one => one.naturalWidth)")
    assert widths and min(widths) > 500
    players = page.locator(".player").all()
    assert len(players) == 1 + ("atom" in paths.dims)
    for player in players:
        before, slider = pixels(player.locator(".plot")), player.locator("input")
        assert (np.ptp(before, axis=-1) > 0.3).sum() > 30  # axes and text have no colour
        player.get_by_role("button", name="Play").click()
        page.wait_for_function("slider => slider.value >= 3", arg=slider.element_handle())
        slider.dispatch_event("input")  # which pauses it
        moved = np.abs(pixels(player.locator(".plot")) - before).max(axis=-1) > 0.3
        assert moved.sum() > 30 and player.locator("button").inner_text() == "Play"

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


@pytest.mark.slow
def test_a_users_text_stays_text(visit, tmp_path):
    text, paths = results.SCRIPT, results.bridge()
    paths = paths.assign(channel=("path", np.resize([text, "other"], paths.sizes["path"])))
    coordinates = {text: lambda x: x[..., 0], "y": lambda x: x[..., 1]}
    page = visit(ps.write_report(paths, tmp_path / "r.html", title=text, coordinates=coordinates))
    assert page.evaluate("window.hacked") is None and page.title() == text
    for place in ("h1", ".xtitle", ".legendtext", "#channels td"):
        assert text in page.locator(place).all_text_contents()
