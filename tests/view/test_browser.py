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
LOCAL = "file:", "data:", "blob:"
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
    pages, faults = [], []

    def opened(file, width=700, **options):
        size = {"width": width, "height": 800}
        pages.append(page := browser.new_page(viewport=size, offline=True, **options))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith(LOCAL) or faults.append(r.url))
        page.goto(file.as_uri())
        page.wait_for_function("() => !document.querySelector('.player:not([data-ready])')")
        return page

    yield opened
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture(scope="module")
def molecule(tmp_path_factory):
    file = tmp_path_factory.mktemp("molecule") / "report.html"
    return ps.write_report(results.released("format_2_alanine"), file)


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
        before, slider = pixels(player.locator(".plot")), player.get_by_role("slider")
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
    for place in ("h1", ".xtitle", ".legend li", "#channels td"):
        assert text in page.locator(place).all_text_contents()


CAMERA = "plot => Object.values(plot._fullLayout.scene._scene.getCamera().eye)"


@pytest.mark.slow
def test_a_molecule_turns_while_it_plays_and_stays_turned(visit, molecule):
    player = (page := visit(molecule)).locator(".player").first
    plot, slider = player.locator(".plot"), player.get_by_role("slider")
    slider.evaluate("slider => slider.value = 0")
    player.get_by_role("button", name="Play").click()
    box, seen = plot.bounding_box(), [plot.evaluate(CAMERA)]
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def next_frame():
        frame = int(slider.input_value())
        page.wait_for_function(f"slider => slider.value > {frame}", arg=slider.element_handle())

    page.mouse.move(x, y)
    page.mouse.down()
    for shift in (30, 60, 90):
        page.mouse.move(x + shift, y, steps=2)
        next_frame()
        seen.append(plot.evaluate(CAMERA))
    page.mouse.up()
    next_frame()
    turned = np.linalg.norm(np.subtract([*seen[1:], plot.evaluate(CAMERA)], seen[0]), axis=1)
    assert 0.05 < turned[0] < turned[1] < turned[2] < 1.02 * turned[3]


@pytest.mark.slow
def test_on_a_phone_a_swipe_scrolls(visit, molecule):
    page = visit(molecule, 375, is_mobile=True, has_touch=True)
    session, plots = page.context.new_cdp_session(page), page.locator(".plot").all()

    def scrolled_by_a_swipe(plot):
        plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
        before = page.evaluate("scrollY")
        for kind, y in [("Start", 480), *(("Move", y) for y in range(460, 320, -20)), ("End", 0)]:
            points = [{"x": 190, "y": y}] * bool(y)
            session.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
            )
        return page.evaluate("new Promise(done => setTimeout(() => done(scrollY), 400))") - before

    view, camera = plots[1].evaluate("plot => plot.layout.yaxis.range"), plots[0].evaluate(CAMERA)
    assert min(map(scrolled_by_a_swipe, plots)) > 50
    assert plots[1].evaluate("plot => plot.layout.yaxis.range") == view
    assert plots[0].evaluate(CAMERA) == pytest.approx(camera)
    page.get_by_label("Turn by touch").check()
    scrolled_by_a_swipe(plots[0])
    assert plots[0].evaluate(CAMERA) != pytest.approx(camera, abs=0.05)


@pytest.mark.slow
def test_on_paper_each_plot_is_whole_and_drawn(visit, molecule):
    from pypdf import PdfReader

    page = visit(molecule, color_scheme="dark")
    sheets = PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
    size = page.locator(".still").first.evaluate("one => [one.naturalWidth, one.naturalHeight]")
    # A picture that a break cuts would be on both sheets.
    stills = [(k, one.image) for k in sheets for one in k.images if list(one.image.size) == size]
    assert len(stills) == 2
    for (sheet, image), title in zip(stills, ("In three dimensions", "Paths"), strict=True):
        assert title in sheet.extract_text()
        assert (np.ptp(np.asarray(image.convert("RGB")), axis=-1) > 80).sum() > 300


@pytest.mark.slow
def test_the_dark_theme_the_states_names_and_the_legend_on_a_phone(visit, tmp_path):
    page = visit(ps.write_report(results.network(), tmp_path / "r.html"), 375, color_scheme="dark")
    for part in (page.locator("header"), page.locator(".xtitle")):
        shades = pixels(part).mean(axis=-1)
        assert np.median(shades) < 0.2 and shades.max() > 0.6
    assert page.locator(".annotation-text").all_text_contents() == ["A", "B", "C"]
    boxes = [one.bounding_box() for one in page.locator(".legend li").all()]
    assert len(boxes) >= 4 and all(0 <= k["x"] <= 375 - k["width"] for k in boxes)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert max(k.bounding_box()["width"] for k in page.locator("table").all()) < 375 - 30
    page.emulate_media(color_scheme="light")
    assert np.median(pixels(page.locator("header"))) > 0.9
