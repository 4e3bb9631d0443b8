"""The Python examples in the README and the docs run as printed."""

import re
import tomllib

import pytest
from matplotlib import pyplot

import spatialeig as se
import spatialeig_widgets
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for example in examples(page):
        exec(example, scope)
    pyplot.close("all")
    if page.name == "README.md":
        assert scope["model"].params.index[-1] == f"MEM{scope['fit'].selected[-1]}"
        assert scope["fit"].before.p_value < 0.05 and scope["fit"].clean
    if page.name == "tutorial.md":
        quoted = " ".join(re.findall(r"^> (.*)", page.read_text(), re.MULTILINE))
        assert scope["paragraph"] == quoted and scope["fit"].clean
        assert (scope["swept"]["estimate"].sel(term="water") < 0).all()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not heading or heading in anchors(target), f"{file}#{heading}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_merge_is_left_half_done(page):
    assert not re.search(r"^(<{7}|>{7}) ", page.read_text(), re.MULTILINE)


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
