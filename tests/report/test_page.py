"""The report, in headless Chromium. `make test` installs it."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from projects import SMALL_GRID, Project, axis, synthetic

from bkrige_cli.report.canvas import panels
from bkrige_cli.report.colours import Colours
from bkrige_cli.report.diagnostics.summary import summary_table

SCRIPT, FORMULA = "<script>document.title='run'</script>", "$x^"


PROBE = """<body><iframe style="width: %dpx; height: 900px; border: 0" src="report.html" onload="
const page = this.contentDocument, width = page.documentElement.clientWidth;
document.body.textContent = JSON.stringify({
  overflow: page.documentElement.scrollWidth - width, scripts: page.scripts.length, text: page.body.innerText,
  first: page.querySelector('section, h2').id,
  loaded: this.contentWindow.performance.getEntriesByType('resource').length,
  images: [...page.images].map(i => i.naturalWidth > 0
    && i.src.startsWith('data:') && i.getBoundingClientRect().width <= width)})
"></iframe>"""


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """A run with every kind of result, and all the text in its figures."""
    project, texts, save = Project(tmp_path_factory.mktemp("report")), set(), FigureCanvasAgg.print_png
    table = synthetic(40).rename(columns={"v": SCRIPT, "x": FORMULA, "y": "$a_b_c$"})
    grid = {FORMULA: SMALL_GRID["x"], "$a_b_c$": SMALL_GRID["y"]}
    data = {"value": SCRIPT, "coordinates": list(grid)}
    project.write(table, data=data, model={"trend": "linear", "anisotropy": True}, grid=grid)

    def recording(canvas, *args, **kwargs):
        texts.update(text.get_text() for text in canvas.figure.findobj(Text))
        save(canvas, *args, **kwargs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FigureCanvasAgg, "print_png", recording)
        project.do("fit", "predict", "crossval")  # the report draws what these did not
        project.do("simulate", "diagnose", plots=True)
    return project.output, texts


def chromium(folder, page, action):
    flags = "headless disable-gpu no-first-run disable-background-networking disable-component-update disable-sync"
    flags += " disable-quic allow-file-access-from-files" + " no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in [*flags.split(), action]), f"--user-data-dir={folder / 'profile'}"]
    return subprocess.run([*command, page.as_uri()], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("width", [1400, 360])
@pytest.mark.long
def test_page_in_chromium(drawn, tmp_path, width):
    assert shutil.which("chromium"), "Install Chromium with scripts/install-system-packages."
    shutil.copy(drawn[0] / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE % width)
    dom = chromium(tmp_path, tmp_path / "probe.html", "dump-dom")
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom.stdout, re.DOTALL)[1]))
    assert (seen["overflow"], seen["scripts"], seen["loaded"], seen["first"]) == (
        0,
        2,
        0,
        "verdict",
    )  # its own two scripts
    assert seen["images"] == [True] * 8
    assert SCRIPT in seen["text"] and f"beta_{FORMULA}" in seen["text"] and "Cross-validation" in seen["text"]


@pytest.mark.long
def test_the_answer_comes_first_and_the_page_prints(drawn, tmp_path):
    headings = re.findall("<h2[^>]*>(.*?)</h2>", (drawn[0] / "report.html").read_text())
    assert headings == ["Maps", "How well it predicts", "Simulated fields", "Data", "Model", "Checks and convergence"]
    chromium(tmp_path, drawn[0] / "report.html", f"print-to-pdf={tmp_path / 'report.pdf'}")
    printed = (tmp_path / "report.pdf").read_bytes()
    assert 4 <= len(re.findall(rb"/Type /Page\b", printed)) <= 10 and printed.count(b"/Subtype /Image") >= 7


def test_colours_suit_skewed_values_and_mark_what_is_clipped():
    values = np.exp(np.random.default_rng(0).normal(0, 0.8, 2000))
    assert [Colours.suiting(own).kind for own in (np.log(values), values**0.8, values)] == ["linear", "root", "log"]
    figure, (axes,) = panels(1, 1, 3, 3)
    Colours(0, 5).bar(axes, values, "")
    assert figure.axes[1]._colorbar.extend == "max"


def test_names_stay_text_in_figures(drawn):
    # Drawn as mathematics, $a_b_c$ would have raised.
    assert {SCRIPT, FORMULA, "$a_b_c$"} <= drawn[1]


@pytest.mark.parametrize("d", [1, 3])
def test_curves_and_slices_are_drawn(project, d):
    grid = {name: axis(10, 20, 5) for name in "xyz"[:d]}
    project.write(synthetic(30, d), grid=grid, sampler={"target_ess": 100}).do("fit")
    project.do("simulate", plots=True)
    assert {path.name for path in (project.output / "figures").iterdir()} == {
        "realizations.png",
        "simulation_summary.png",
    }


def test_directions_are_summarised_as_axes(project):
    space = project.write(model={"anisotropy": True, "smoothness": 0.5, "nugget": 0.1}).study().process.space
    doubled = np.radians([2.0, 358, 6, 356])
    points = np.column_stack([np.full(4, np.log(10) - 0.5), np.cos(doubled), np.sin(doubled)])
    summary = summary_table({"a": space.parameters(points)["angle_deg"]} | space.derived(points))
    assert (summary["mean"][0], summary["sd"][0]) == pytest.approx((0.25, np.std([1, -1, 3, -2], ddof=1)))
    assert summary["parameter"][1] == "practical_range_major"
    assert summary["mean"][1] == pytest.approx(10 * np.log(20), rel=1e-3)
