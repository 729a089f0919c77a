import html
import shutil
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

import greenlot as gl
from greenlot.reports.figures.style import ReadableNumbers
from tests.support import AWKWARD_NAMES, constraints, needs

NAME = " ".join(AWKWARD_NAMES)
BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]


@needs("playwright")
@pytest.mark.skipif(BROWSER is None, reason="no Chromium on PATH")
def test_a_report_works_offline_at_desktop_and_phone_widths(berries, tmp_path):
    from playwright.sync_api import sync_playwright

    path = tmp_path / "report.html"
    gl.write_report(gl.solve(berries.replace(name=NAME, max_price=4.8)), path)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        for width in (1280, 360):
            page, faults, requests = (
                browser.new_page(viewport={"width": width, "height": 800}),
                [],
                [],
            )
            page.on("console", faults.append)
            page.on("pageerror", faults.append)
            page.on("request", lambda request, seen=requests: seen.append(request.url))
            page.goto(path.as_uri())
            assert faults == []
            assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
            assert page.inner_text("h1") == f"Plan for {NAME}"
            assert page.locator("h2").first.inner_text() == "Recommendation"
            assert page.evaluate("[...document.images].filter(i => i.naturalWidth > 0).length") == 5
            overflow = (
                "[...document.querySelectorAll('html, .scroll')].some(e => e.scrollWidth > "
                "e.clientWidth)"
            )
            assert not page.evaluate(overflow)
        browser.close()


def test_a_name_appears_as_typed_in_figures_and_notebooks(berries, tmp_path):
    result = gl.solve(berries.replace(name=NAME), "exact")
    assert html.escape(NAME) in result._repr_html_() and "445.59" in result._repr_html_()
    gl.plots.save(gl.plots.costs(result), tmp_path / "costs.svg")
    assert NAME in "".join(ElementTree.parse(tmp_path / "costs.svg").getroot().itertext())


@pytest.mark.slow
def test_every_plot_is_a_figure_with_labelled_axes(berries, tmp_path):
    result = gl.solve(berries, "exact")
    study = gl.sensitivity(berries, {"c": [-1, 2, 9], "A": None})
    grid = gl.sensitivity(berries, {"c": [2, 9], "A": [50, 70]}, grid=True)
    plots = gl.plots
    figures = [
        draw(result)
        for draw in (plots.stock, plots.costs, plots.profit_by_level, plots.profit_by_price)
    ]
    for figure in [*figures, plots.tornado(study), plots.lines(study), plots.grid(grid)]:
        assert isinstance(figure, Figure)
        assert figure.axes[0].get_xlabel() and figure.axes[0].get_ylabel()
    for suffix, signature in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        plots.save(figures[0], tmp_path / f"f.{suffix}")
        assert (tmp_path / f"f.{suffix}").read_bytes().startswith(signature)


def test_ticks_are_readable_and_distinct():
    assert ReadableNumbers().format_ticks([292.25e6, 292.5e6]) == ["292.25M", "292.50M"]
    assert ReadableNumbers().format_ticks([0, 12500]) == ["0", "12,500"]


def test_a_report_without_a_plan_says_what_to_do(berries, tmp_path):
    gl.write_report(gl.solve(berries.replace(unit_cost=9)), tmp_path / "r.html")
    assert "Do not stock" in (tmp_path / "r.html").read_text()


def test_a_report_never_studies_an_item_without_its_extension(berries, tmp_path):
    result = gl.solve(
        berries.replace(w=2), extend=constraints(truck=lambda m: m.order_quantity <= 300)
    )
    gl.write_report(result, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "extension was not given" in page and "truck" in page
