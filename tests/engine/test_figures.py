import io

import numpy as np
import pytest
from matplotlib import pyplot

import spatialeig as se
from support import close, grid, links_of, scattered


@pytest.fixture(autouse=True)
def no_open_figures():
    yield
    pyplot.close("all")


def test_each_result_draws_its_own_numbers(mite, mite_weights, mite_basis):
    assert len(mite_weights.plot().collections[0].get_segments()) == mite_weights.n_links
    bars = mite_basis.plot().collections[0].get_paths()
    close([bar.vertices[:, 1].max() for bar in bars], mite_basis.moran)
    test = se.moran(mite.table.WatrCont, mite_weights)
    (x, y), ax = test.plot().lines[-1].get_data(), pyplot.subplots()[1]
    close(y / x, test.statistic)
    result = se.correlogram(mite.table.WatrCont, mite.coords, statistic="geary")
    assert result.plot(ax) is ax
    close(ax.lines[-1].get_ydata(), result.geary)
    fit = se.spatial_filter("WatrCont ~ SubsDens", mite.table, mite_basis)
    close(fit.plot(pyplot.subplots()[1]).lines[-1].get_ydata(), fit.path.moran)
    assert len(fit.plot().axes) == 5 + len(fit.selected)
    assert len(mite_basis.plot(vectors=[1, 4]).axes) == 2
    many = se.moran(mite.table[["LRUG", "ONOV"]], mite_weights).plot()
    assert [label.get_text() for label in many.get_yticklabels()] == ["LRUG", "ONOV"]
    assert mite.plot().get_title("left") == "Brachy"


@pytest.mark.parametrize(
    ("coords", "mark"),
    [
        (lambda: scattered(0)[["x", "y"]], "points"),
        (lambda: scattered(0)[["x", "y", "z"]], "points"),
        (lambda: grid(5, 6), "boxes"),
        (lambda: np.arange(30.0), "points"),
        (lambda: se.datasets.load("sids").coords, "polygons"),
    ],
)
def test_a_map_fits_the_study_and_is_centred_on_zero(coords, mark):
    weights = se.weights.distance(coords())
    plot = se.plots.vector_map(se.mem(weights), 1)
    assert plot.layers[-1].mark == mark and plot.scale.low == -plot.scale.high
    file = io.BytesIO()
    se.plots.save([plot, se.plots.links(weights), se.plots.weight_curve(weights)], file, "png")
    assert file.getvalue().startswith(b"\x89PNG")


def test_a_bare_matrix_is_drawn_along_its_rows(mite_weights):
    basis = se.mem(se.weights.from_matrix(links_of(mite_weights)))
    assert basis.plot(vectors=[1]).axes[0].get_xlabel() == "row"


def test_dollar_signs_are_not_formulas(mite):
    file = io.BytesIO()
    se.plots.save([se.plots.site_map(mite.table.x, mite.coords, r"$\oops{$")], file, "svg")
    assert rb"$\oops{$" in file.getvalue()


def test_a_biplot_names_a_level_with_its_variable(mite):
    species = se.transform(mite.table[list(mite.responses)], "hellinger")
    ax = se.rda(species, mite.table[["Shrub", "WatrCont"]]).plot()
    assert {"Shrub: Many", "WatrCont"} <= {text.get_text() for text in ax.texts}
