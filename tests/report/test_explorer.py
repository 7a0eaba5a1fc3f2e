"""The report's map, driven in Chromium by pointer and by keyboard."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from projects import COMBINED, Project, axis, synthetic

from bkrige_cli.report import explorer

NAME = "</script><img src=x onerror=alert(1)>"
PHONE = {"width": 360, "height": 700}
QUICK = {"sampler": {"target_ess": 50}, "model": {"smoothness": 0.5}}
GRID = {"x": axis(2, 4, 25), "y": axis(2, 4, 25)}


@pytest.fixture(scope="module")
def browser():
    flags = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("explorer"))
    sections = {"predict": {"thresholds": [11], "zones": 3}, "design": {"sites": 4}, "simulate": {"realizations": 3}}
    project.write(synthetic(30).rename(columns={"v": NAME}), data={"value": NAME}, grid=GRID, **sections, **QUICK)
    project.do("fit", "predict", "simulate", "design")
    return project.do("diagnose", plots=True)


@pytest.fixture
def opened(browser):
    faults = []

    def open_page(run, **options):
        page = browser.new_context(**options).new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request))
        page.goto((run.path / "report.html").as_uri())
        return page

    yield open_page
    assert not faults


def reading(page):
    """x, y, the median and the interval's ends."""
    found = re.match(r"x (\S+), y (\S+): median .* (\S+) \(90% interval (\S+) to (\S+)\)", page.inner_text("#readout"))
    return np.array(found.groups(), float)


def assert_true_reading(page, cells):
    x, y, *values = reading(page)
    cell = cells.loc[np.hypot(cells.x - x, cells.y - y).idxmin()]
    assert values == pytest.approx(cell[["q50", "q05", "q95"]].tolist(), rel=0.005)


@pytest.mark.parametrize("viewport", [{"width": 1300, "height": 900}, PHONE])
@pytest.mark.long
def test_by_pointer(opened, run, viewport):
    page = opened(run, viewport=viewport)
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map").bounding_box()
    assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
    assert box["width"] == pytest.approx(page.locator("#verdict").bounding_box()["width"])
    x, y = box["x"] + box["width"] / 2 + 37, box["y"] + box["height"] / 2 - 51
    page.mouse.move(x, y)
    assert_true_reading(page, run.predictions)
    assert NAME in page.inner_text("#readout")
    before = reading(page)
    page.mouse.move(x + 20, y)
    whole_step = reading(page)[0] - before[0]

    page.mouse.move(x, y)
    for _ in range(4):
        page.mouse.wheel(0, -100)
    page.mouse.down()
    page.mouse.move(x - 30, y + 30)
    page.mouse.up()
    assert reading(page) == pytest.approx(before, abs=0.5)  # the same ground stayed under the pointer
    page.mouse.move(x - 10, y + 30)
    assert 0 < reading(page)[0] - before[0] < 0.6 * whole_step


@pytest.mark.long
def test_by_keyboard(opened, run):
    page = opened(run, viewport=PHONE)
    page.focus("#map")
    for key in ["+", "ArrowRight", "ArrowRight", "ArrowUp"]:
        page.keyboard.press(key)
    assert (reading(page)[:2] > 50).all()
    assert_true_reading(page, run.predictions)
    page.keyboard.press("n")
    page.keyboard.press("n")
    assert f"Datum: {synthetic(30).v[1]:.7g}, line 3" in page.inner_text("#readout")

    titles = page.locator("#layer option").all_inner_texts()
    assert {"width of the interval", "probability above 11", "realisation 2", "zones", "next sites"} < set(titles)
    page.focus("#layer")
    pictures = set()
    for title in titles:
        pictures.add(page.evaluate("document.getElementById('map').toDataURL()"))
        assert title != "zones" or "confidence" in page.inner_text("#readout")
        page.keyboard.press("ArrowDown")
    assert len(pictures) == len(titles)


@pytest.mark.long
def test_stills_stand_in_without_scripts_and_in_print(opened, run):
    def shown(page):
        return page.is_visible("#map"), page.locator(".still img").first.is_visible()

    page = opened(run)
    assert shown(page) == (True, False)
    page.emulate_media(media="print")
    assert shown(page) == shown(opened(run, java_script_enabled=False)) == (False, True)


@pytest.mark.long
def test_sliders_on_a_thinned_grid(opened, project, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_VALUES", 4000)
    table = pd.concat([synthetic(12, 3).assign(day=day, v=lambda own, day=day: own.v + 3 * day) for day in range(3)])
    grid = GRID | {"z": axis(20, 60, 2), "day": axis(0, 1, 3)}
    project.write(table, data={"time": "day"}, grid=grid, **QUICK).do("fit", "predict")
    run = project.do("diagnose", plots=True)
    page = opened(run)
    page.focus("#map")
    page.keyboard.press("ArrowUp")
    page.keyboard.press("ArrowLeft")
    assert "only some" in page.inner_text("#map-help")
    axes = json.loads(page.text_content("#results"))["grid"]
    centres = [own["start"] + own["step"] * np.arange(own["count"]) for own in axes]
    shown = run.predictions[run.predictions.x.isin(centres[0]) & run.predictions.y.isin(centres[1])]
    for keys, z, day in ((["Home", "End"], 20, 2), (["End", "Home"], 80, 0)):
        for slider, key in zip(page.locator("#sliders input").all(), keys):
            slider.press(key)
        assert_true_reading(page, shown.query(f"z == {z} and day == {day}"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "words", "column"),
    [
        ("classes", "likeliest v", "class"),
        ("parts", "mean of silt", "mean_silt"),
        ("directions", "mean of v", "mean"),
        ("domains", "median of v", "q50"),
    ],
)
def test_the_map_of_several_fields_reads_as_the_table_does(opened, project, kind, words, column):
    make, keys = COMBINED[kind]
    project.write(make(), data=keys, grid=GRID, simulate={"realizations": 3}, **QUICK).do("fit", "predict", "simulate")
    run = project.do("diagnose", plots=True)
    page = opened(run)
    page.focus("#map")
    for key in ["ArrowRight"] * 3 + ["ArrowUp"]:
        page.keyboard.press(key)
    x, y, told = re.match(rf"x (\S+), y (\S+):.* {words} ([\w.]+)", page.inner_text("#readout")).groups()
    expected = run.predictions[column][np.hypot(run.predictions.x - float(x), run.predictions.y - float(y)).idxmin()]
    assert told == expected if kind == "classes" else float(told) == pytest.approx(expected, rel=0.01)
    pictures = set()
    for k in range(n_layers := page.locator("#layer option").count()):
        page.select_option("#layer", index=k)
        pictures.add(page.evaluate("document.getElementById('map').toDataURL()"))
    assert len(pictures) == n_layers
