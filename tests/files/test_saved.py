import json
import re
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import spatialeig as se
from spatialeig_widgets import Explorer
from support import TESTS, close, file, links_of, written


def river():
    doubs = se.datasets.load("doubs")
    along = pd.DataFrame(
        cdist(doubs.table[["dfs"]], doubs.table[["dfs"]]) / 10, *[doubs.table.index] * 2
    )
    return replace(doubs, coords=se.Distances(along, doubs.coords, "km"), name="river")


def diary():
    table = pd.DataFrame(
        {"date": pd.date_range("2020", periods=30, freq="MS"), "v": np.sin(range(30)), 7: 1}
    )
    return se.read(table.assign(v=table.v.where(table.index != 3)))


def linked():
    mite = se.datasets.load("mite")
    matrix = pd.DataFrame(links_of(se.weights.graph(mite.coords, "mst")), *[mite.table.index] * 2)
    return se.read([mite.table, file(matrix.to_csv())])


STUDIES = {
    name: lambda name=name: se.datasets.load(name)
    for name in se.datasets.names()
    if name != "island"
}
STUDIES |= {"river": river, "diary": diary, "linked": linked}


@pytest.mark.parametrize("name", STUDIES)
def test_an_analysis_reopens_to_the_same_numbers_and_its_script_runs(name, tmp_path):
    ui = Explorer(STUDIES[name](), n_vectors=2, alpha=0.2)
    ui.save(tmp_path / "analysis.spatialeig")
    again = Explorer(se.read(tmp_path / "analysis.spatialeig"))
    pd.testing.assert_frame_equal(again.state.study.table, ui.state.study.table)
    pd.testing.assert_frame_equal(
        again.filter.coefficients, ui.filter.coefficients, check_exact=True
    )
    assert again.filter.basis.weights.description == ui.filter.basis.weights.description
    assert (again.state.study.notes, again.state.alpha) == (ui.state.study.notes, 0.2)
    with se.quiet():
        exec(again.script, scope := {})
    close(scope["model"].params, ui.filter.coefficients.estimate, 1e-6)


@pytest.mark.parametrize("name", ["mite", "sids", "anoles", "river", "diary", "linked"])
def test_files_of_version_1_open(name):
    """These files were written by format 1, and must never be written again."""
    folder = TESTS / "data" / "saved-v1"
    expected = json.loads((folder / "coefficients.json").read_text())[name]
    fit = Explorer(se.read(folder / f"{name}.spatialeig")).filter
    assert fit.coefficients.estimate.to_dict() == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("name", ["mercator", "grads", "heights", "crossed", "date-line", "utm"])
def test_shapes_of_version_1_keep_their_numbers_also_when_saved_again(name):
    """These files too were written by format 1, and must never be written again."""
    folder = TESTS / "data" / "saved-v1-shapes"
    expected = json.loads((folder / "numbers.json").read_text())[name]
    first = se.read(folder / f"{name}.spatialeig")
    second = se.read(file(written(Explorer(first).save)))
    for study in (first, second):
        fit = Explorer(study).filter
        assert fit.coefficients.estimate.to_dict() == pytest.approx(expected["coefficients"])
        description = fit.basis.weights.description  # the record has four digits of it
        rounded = re.sub(r"\d[\d.]+", lambda digits: f"{float(digits[0]):.4g}", description)
        assert rounded == expected["weights"]
        close(se.weights.scales(study.coords).diameter, expected["diameter"])
        fewer = replace(study, table=study.table.assign(gap=[None] + [1.0] * 23)).dropna()
        close(se.mem(se.weights.kernel(fewer.coords)).moran[:3], expected["without_first_row"])
        assert sum("For true distances" in note for note in study.notes) == (name != "utm")
        assert not study.roles


def test_the_note_on_an_old_file_leads_to_true_distances():
    old = se.read(TESTS / "data" / "saved-v1-shapes" / "mercator.spatialeig")
    anew = se.weights.scales(se.read(old.to_geopandas()).coords)
    close(anew.diameter, se.weights.scales(old.coords.to_crs(4326)).diameter)


def test_the_crs_of_columns_and_the_roles_are_saved(mite):
    coords = mite.coords * 1e4 + [1e6, 8e6]
    coords.attrs = {"crs": "EPSG:3857"}
    study = replace(mite, coords=coords, roles={"WatrCont": ("covariate", "by hand")})
    again = se.read(file(written(study.save)))
    assert se.weights.scales(again.coords) == se.weights.scales(coords)
    assert again.to_geopandas().crs == 3857 and again.roles == study.roles


def test_a_failed_save_leaves_the_old_file_whole(mite, tmp_path, monkeypatch):
    path = tmp_path / "mite.spatialeig"
    mite.save(path)
    before = path.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(se.InputError, match="No space left"):
        replace(mite, name="other").save(path)
    with pytest.raises(se.InputError, match="one kind of value"):
        replace(mite, table=mite.table.assign(x=[1, "a"] * 35)).save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_newer_format_is_refused():
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr("spatialeig.json", '{"version": 99}')

    with pytest.raises(se.InputError, match=r"format 99.*Update spatialeig"):
        se.read(file(written(write)))
