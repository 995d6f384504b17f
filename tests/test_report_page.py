import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest

from closedform.audit import PAPERS, paper_files
from closedform.figurefile import read_figures
from closedform.modelfile import load
from closedform.plots.figures import draw

MARKUP = "<b id=mine>R&D</b> $x_"
FILE = f"""title = "{MARKUP}"
[[check]]
label = "{MARKUP}"
note = "{MARKUP}"
claim = "vanilla.digital_call"
formula = "N(d2)"
corrected = "exp(-r*T)*N(d2)"
where = {{ d2 = "(log(S/K) + (r - q - sigma^2/2)*T)/(sigma*sqrt(T))" }}
[[check]]
symbols = ["x_long"]
statement = "x_long < max(x_long, 0) + 1"
[[check]]
params = {{ F = 226.69, r = 0.05, sigma = 0.15, T = 1 }}
label = "table"
columns = [{{ claim = "merton.equity", title = "{MARKUP}" }}, {{ claim = "merton.debt" }}]
rows = [[{{ V = 285 }}, "69.82", "215.17"], [{{ V = 240 }}, "29.92", "210.88"]]
[[figure]]
title = "{MARKUP}"
params = {{ V = "0:300:4", F = [100, 200], r = 0, sigma = 0.2, T = 0 }}
curves = {{ "{MARKUP}" = "merton.equity", half = "V/2" }}
"""


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, key):
        return [attributes[key] for _, attributes in self.tags if key in attributes]


def test_a_users_report_keeps_their_text_as_text_and_loads_nothing(run, write, tmp_path):
    assert run("verify", write(FILE), "--html", tmp_path / "report.html").status == 1
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "mine" not in page.values("id") and page.text.count(MARKUP) == 6
    assert [source[:18] for source in page.values("src")] == ["data:image/svg+xml"]
    assert {link[1:] for link in page.values("href")} <= set(page.values("id"))
    assert "Corrected, and proved" in page.text and "computed 29.1216" in page.text
    cells = [name for name in page.values("class") if name.startswith("number ")]
    assert [name[7:] for name in cells] == ["agrees", "differs slight", "differs", "agrees"]


def test_a_figure_shows_its_quantities_and_skips_points_outside_the_domain(write):
    (figure,) = read_figures(load(Path(write(FILE))))
    lines = [list(line.get_ydata()) for line in draw(figure).axes[0].lines]
    assert [line[1:] for line in lines] == [[0, 100, 200], [0, 0, 100], *[[50, 100, 150]] * 2]
    assert str(lines[0][0]) == "nan"


def test_every_bundled_figure_has_values():
    figures = [f for paper in PAPERS for file in paper_files(paper) for f in read_figures(file)]
    assert len(figures) >= 35
    for figure in figures:
        across = figure.span or figure.family
        ends = type(across)(across.name, [across.texts[0], across.texts[-1]])
        member = figure.family.texts[0] if figure.family else None
        first, last = figure.values(next(iter(figure.curves)), member, ends)
        assert first != last, figure.label


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ('"0:300:4"', '"1:1"', "two different ends"),
        ("r = 0,", 'r = "0:1",', "one range"),
        ("r = 0,", "", "needs a value for r"),
        ("r = 0,", "r = 0, rr = 1,", "unknown parameter 'rr'"),
        ("[100, 200]", '[100, "x"]', "F"),
        ("curves", "curve", "Did you mean 'curves'"),
    ],
)
def test_a_bad_figure_stops_the_run_before_it_starts(run, write, tmp_path, old, new, cause):
    result = run("verify", write(FILE.replace(old, new)), "--html", tmp_path / "report.html")
    assert (result.status, result.out) == (2, "") and cause in result.err


def test_the_report_never_replaces_the_file_that_it_checks(run, write):
    path = write(FILE)
    assert run("verify", path, "--html", path).status == 2
    assert Path(path).read_text() == FILE


MEASURE = """<script>addEventListener("load", () => {
  const box = element => element.getBoundingClientRect();
  const fraction = document.querySelector("mfrac"), given = document.querySelector(".given");
  document.title = "measured " + [
    box(fraction.children[0]).bottom <= box(fraction.children[1]).top,
    box(given).right <= box(given.nextElementSibling).left,
    document.images.length > 0 && [...document.images].every(image => image.naturalWidth > 0),
    document.documentElement.scrollWidth <= innerWidth,
  ];
})</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_chromium_typesets_the_audit(run, tmp_path):
    resource = pytest.importorskip("resource")
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        pytest.skip("Chromium cannot start under a limit on address space")
    path = tmp_path / "audit.html"
    assert run("audit --only A.4 --only", "figure 4", "--html", path).status == 0
    with path.open("a", encoding="utf-8") as file:
        file.write(MEASURE)
    options = ["--headless", "--window-size=1200,900", f"--user-data-dir={tmp_path / 'profile'}"]
    options += ["--disable-background-networking", *["--no-sandbox"] * (os.geteuid() == 0)]
    command = ["chromium", *options, "--dump-dom", path.as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert re.search("<title>(.*)</title>", page)[1] == "measured true,true,true,true"
