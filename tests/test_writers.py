"""No writer destroys a file, and nothing is left behind."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import spatialeig as se
from driving import dashboard

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits, links and signals")

# Once all is ready, no file may grow beyond 200 bytes: the system then refuses as on a full disk.
ON_A_FULL_DISK = """
import json, resource
from pathlib import Path
import spatialeig as se
from spatialeig_widgets import Explorer
from spatialeig_widgets._server.lessons import copy_lessons

mite = se.datasets.load("mite")
grid = se.PMEMRegressor("exponential", 2.0).fit(mite.coords, mite.table["WatrCont"]).predict_grid()
ui = Explorer("mite", neighbours="knn")
writers = {
    "study.spatialeig": mite.save,
    "page.spatialeig": ui.save,
    "map.tif": lambda path: se.to_geotiff(grid, path),
    "map.pdf": lambda path: se.plots.save([se.plots.surface(grid)], path),
    "page.html": lambda path: ui.to_html(path, slider="k"),
}
for name in writers:
    Path(name).write_text("the earlier file")
resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
errors = {}
for name, write in {**writers, ".": lambda path: copy_lessons(Path(path))}.items():
    try:
        write(name)
    except Exception as error:
        errors[name] = f"{type(error).__name__}: {error}"
print(json.dumps(errors))
"""


def test_on_a_full_disk_every_writer_says_so_and_leaves_the_earlier_file(tmp_path):
    command = [sys.executable, "-B", "-c", ON_A_FULL_DISK]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    errors = json.loads(run.stdout)
    assert "cannot be written: File too large" in errors.pop(".")  # and no half lesson stays
    files = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert files == dict.fromkeys(errors, "the earlier file") and len(files) == 5
    for name, error in errors.items():
        assert error == f"InputError: {name!r} cannot be written: File too large."


def test_a_file_keeps_its_permissions_and_a_link_stays_a_link(mite, tmp_path):
    (target := tmp_path / "target").write_text("old")
    target.chmod(0o600)
    (link := tmp_path / "link").symlink_to(target)
    mite.save(link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    assert se.read(target).table.equals(mite.table)


def test_a_plot_takes_its_format_from_the_path(tmp_path):
    plots = [se.plots.histogram([1, 2, 2, 5])]
    for name, written, start in [("a.PDF", "a.PDF", b"%PDF"), ("b", "b.png", b"\x89PNG")]:
        se.plots.save(plots, tmp_path / name)
        assert (tmp_path / written).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("dates", "labels"),
    [
        ([2003.0, 2005.0], ["2003", "2005"]),
        (pd.to_datetime(["2020-01-01", "2020-07-01"]), ["2020-01-01", "2020-07-01"]),
    ],
)
def test_a_geotiff_has_a_band_for_each_date(tmp_path, dates, labels):
    values = np.arange(24.0).reshape(2, 3, 4)
    variables = {
        "prediction": (("date", "y", "x"), values, {"units": "kg"}),
        "supported": (("date", "y", "x"), values > 3),
        "distance": (("y", "x"), -values[0]),
    }
    grid = xr.Dataset(variables, {"date": dates, "y": [0.0, 1, 2], "x": [0.0, 1, 2, 3]})
    se.to_geotiff(grid, tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as file:
        names = [f"{name} {date}" for name in ("prediction", "supported") for date in labels]
        assert file.descriptions == (*names, "distance") and file.units[:2] == ("kg", "kg")
        assert np.array_equal(file.read()[:, ::-1], [*values, *(values > 3), -values[0]])


def test_closing_the_terminal_leaves_no_temporary_folder(tmp_path):
    command = [sys.executable, "-m", "spatialeig_widgets"]
    earlier = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # which nohup would have ignored
    try:
        with dashboard(command=command, env=os.environ | {"TMPDIR": str(tmp_path)}) as server:
            assert list(tmp_path.iterdir())
            server.send_signal(signal.SIGHUP)
            server.wait(30)
    finally:
        signal.signal(signal.SIGHUP, earlier)
    assert list(tmp_path.iterdir()) == []
