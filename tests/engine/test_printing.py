"""Results can be printed on a Windows code page."""

import ast
import io
from contextlib import redirect_stdout

import pytest

import spatialeig as se
from support import ROOT, scattered

# Drawn, not printed; or what readers look for in other people's files; or put in place of these.
NEVER_PRINTED = ("plots/", "_files/", "_base/display.py")


def printed(result, encoding):
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        print(result, flush=True)
    return stream.buffer.getvalue().decode(encoding)


@pytest.fixture(scope="module")
def results():
    table = scattered(0).rename(columns={"z": "wilgotność", "gaussian": "höhe"})
    weights = se.weights.distance(table[["x", "y"]])
    basis = se.mem(weights)
    fit = se.spatial_filter(se.Terms("höhe", ["wilgotność"]), table, basis)
    return [fit, fit.after, weights, basis, se.datasets.load("mite")]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "ascii"])
def test_results_print_whatever_the_code_page(results, encoding):
    fit, *others = (printed(result, encoding) for result in results)
    assert " -> " in fit and "wilgotno\\u015b\\u0107" in fit and all(map(str.strip, others))


def test_names_stay_as_they_are_where_they_can(results):
    assert "höhe" in printed(results[0], "cp1252") and "wilgotność" in printed(results[0], "utf-8")
    assert "→" in results[0]._repr_html_()


def sentences(path):
    tree = ast.parse(path.read_text("utf-8"))
    docstrings = [node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)]
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and node not in docstrings
        ):
            yield node.value


def test_notes_verdicts_and_errors_keep_to_the_western_code_page():
    """They are plain strings, which users print themselves."""
    engine = ROOT / "spatialeig"
    unprintable = [
        f"{path.name}: {text}"
        for path in engine.rglob("*.py")
        if not path.relative_to(engine).as_posix().startswith(NEVER_PRINTED)
        for text in sentences(path)
        if text.encode("cp1252", "ignore").decode("cp1252") != text
        and text != " → "  # a headline's
    ]
    assert unprintable == []


def test_a_plot_displays_as_a_picture():
    from PIL import Image

    content, about = se.plots.histogram([1, 2, 2, 5], "eggs")._repr_png_()
    picture = Image.open(io.BytesIO(content))
    assert abs(picture.width - 2 * about["width"]) <= 2
    assert len(picture.getcolors(10**6)) > 10


def test_a_dataset_of_results_displays_as_tables_with_its_notes():
    mite = se.datasets.load("mite")
    found = se.correlogram("WatrCont", mite)
    found.attrs["notes"] = ["<b>Few</b> pairs."]
    html = found._repr_html_()
    assert all(f"<td>{pairs}</td>" in html for pairs in found["pairs"].values)
    assert "&lt;b&gt;Few&lt;/b&gt; pairs." in html
    weights = {t: se.weights.distance(mite, t) for t in (1.1, 2.0)}
    swept = se.sweep("WatrCont ~ SubsDens", mite, weights)
    slope = float(swept["estimate"].sel(setting=2.0, term="SubsDens"))
    assert f"<td>{slope:.4g}</td>" in swept._repr_html_()
    assert f"<td>{slope:.4g}</td>" in swept.sel(setting=2.0, term="SubsDens")._repr_html_()
