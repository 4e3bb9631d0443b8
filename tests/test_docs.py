"""The manual's examples run as printed, and its links and citations lead somewhere."""

import re
import tomllib
from doctest import ELLIPSIS, NORMALIZE_WHITESPACE, OutputChecker

import pytest
from nbformat.v4 import new_code_cell

import spatialeig as se
import spatialeig_widgets
from executing import EXAMPLE, as_notebook, code_cells, execute, printed
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text())]
QUOTATION = " ".join(re.findall(r"^> (.*)", (ROOT / "docs/tutorial.md").read_text(), re.MULTILINE))
# What a page's prose says of its own results.
CLAIMS = {
    "README.md": """
assert glm.params.index[-1] == f"MEM{fit.selected[-1]}"
assert fit.before.p_value < 0.05 and fit.clean
""",
    "tutorial.md": f"""
assert paragraph == {QUOTATION!r} and fit.clean
assert (swept["estimate"].sel(term="water") < 0).all()
""",
}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run_and_print_what_is_quoted(page):
    notebook = as_notebook(page.read_text())
    if page.name in CLAIMS:
        notebook.cells.append(new_code_cell(CLAIMS[page.name]))
    execute(notebook)
    assert printed(notebook.cells, "stderr") == ""
    for cell in code_cells(notebook):
        if quoted := cell.metadata.get("quoted"):
            output = printed([cell], "stdout")
            pattern = quoted.replace("…", "...")
            assert OutputChecker().check_output(pattern, output, ELLIPSIS | NORMALIZE_WHITESPACE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not heading or heading in anchors(target), f"{file}#{heading}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_merge_is_left_half_done(page):
    assert not re.search(r"^(<{7}|>{7}) ", page.read_text(), re.MULTILINE)


def test_every_work_that_is_cited_is_in_the_references():
    references = (ROOT / "docs/references.md").read_text()
    listed = set(re.findall(r"^- ([\w-]+),.*? \((\d{4}[ab]?)\)", references, re.MULTILINE))
    name = r"[A-ZŠ][\w-]+"
    citation = rf"({name})(?:(?:, {name})? & {name}| et al\.)?(?:'s)? \(?((?:19|20)\d\d[ab]?)\)"
    cited = {work for page in PAGES for work in re.findall(citation, page.read_text())}
    assert len(cited) > 40
    assert cited - listed == set()


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"`([\w.]+)", (ROOT / "docs/api.md").read_text()))
    modules = ("datasets", "plots", "simulate", "weights")
    public = {*se.__all__, *spatialeig_widgets.__all__} - set(modules)
    public |= {f"{module}.{name}" for module in modules for name in getattr(se, module).__all__}
    assert public - listed == set()


def test_conda_gets_the_same_packages_as_pip():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda = (ROOT / "environment.yml").read_text().replace("-base", "")
    listed = set(re.findall(r"- (\S+)", conda.replace("jupyter_server", "jupyter-server")))
    assert set(project["dependencies"]) - listed == set()
    assert all(">=" in requirement for requirement in project["dependencies"])


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    cited = re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text(), re.MULTILINE)[1]
    assert project["version"] == cited == se.__version__
