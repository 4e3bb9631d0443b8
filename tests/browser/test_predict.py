import numpy as np
import pandas as pd
import pytest
import rasterio
from playwright.sync_api import expect

import spatialeig as se
from support import close, raster_survey

pytestmark = pytest.mark.browser


def test_slide_tune_and_predict_new_places(visitor, mite, tmp_path):
    visitor.click("tabs/Predict")
    visitor["total"].wait_for()
    assert not visitor["predict_range"].count()
    visitor.choose("predict_method", "LASSO")
    views = ["surface", "uncertainty", "function 0", "scatter"]
    before = [visitor.pixels(key) for key in views]
    visitor.type("predict_range", "1")  # far enough for the held-out errors to change visibly
    visitor.slide("predict_range", 2)
    assert all(visitor.pixels(key) != old for key, old in zip(views, before, strict=True))

    busy = visitor.page.locator(".se-busy")
    visitor["tune"].click()
    expect(busy).to_contain_text("Tuning")
    busy.get_by_text("Cancel").click()
    expect(visitor.page.locator(".se-error.se-banner")).to_contain_text("Cancelled")

    visitor["tune"].click()
    visitor["ranking"].wait_for(timeout=180_000)
    ranking = visitor.rows("ranking")
    assert len(ranking) == 7 and float(ranking[0][3]) <= 9350
    assert visitor["predict_dwf"].locator("select").input_value() == ranking[0][0]
    reach = float(visitor["predict_range"].locator(".se-number").input_value())
    assert reach == pytest.approx(float(ranking[0][1]), rel=0.01)

    visitor.choose("predict_dwf", "Gaussian")
    visitor.type("predict_range", "0.85")
    (tmp_path / "new.csv").write_text("name,x,y\nA,1,1\nB,0.5,5\n")
    with visitor.page.expect_download() as download:
        visitor["places"].locator("input").set_input_files(tmp_path / "new.csv")
    table = pd.read_csv(download.value.path())
    model = se.PMEMRegressor("gaussian", 0.85, method="lasso").fit(mite.coords, mite.table.WatrCont)
    close(table["WatrCont predicted"], model.predict(table[["x", "y"]]))


def test_counts_are_mapped_as_rates_and_masked_to_land(visitor):
    visitor.choose("study", se.datasets.load("sids").name)
    visitor.click("tabs/Predict")
    for key, value in [("predict_method", "Field model"), ("exposure", "BIR74")]:
        expect(visitor[key].locator("option:checked")).to_have_text(value)
    expect(visitor["verdict"]).to_contain_text("of the deviance")
    with_sea = visitor.pixels("surface")
    visitor.choose("predict_mask", "Land only")
    visitor["scatter"].wait_for()
    assert visitor.pixels("surface") != with_sea


# Keeps each image of cells that the page paints, before it is stretched onto the canvas.
RECORD_IMAGES = """() => {
    const painter = OffscreenCanvasRenderingContext2D.prototype, paint = painter.putImageData;
    window.painted = [];
    painter.putImageData = function (image, ...where) {
        if (image.width === 30 && image.height === 24) painted.push([...image.data]);
        return paint.call(this, image, ...where);
    };
}"""


def is_picture_of(pixels, cells):
    """Whether the same cells are blank, and the colours rise with the values. Green does so."""
    is_drawn = pixels[..., 3] > 0
    greens = pixels[is_drawn, 1][np.argsort(cells[is_drawn])]
    is_rising = (np.diff(greens) >= 0).all() and len(set(greens)) > 20
    return is_rising and np.array_equal(is_drawn, np.isfinite(cells))


def test_from_points_and_a_raster_to_the_download_of_the_map_on_the_page(visitor, tmp_path):
    files = raster_survey(tmp_path, years=(2003, 2005))
    visitor.click("tabs/Data")
    visitor.upload(*files)
    expect(visitor.page.locator(".se-page")).to_contain_text(
        "The raster 'depth' was sampled at the sites"
    )
    visitor.click("go")
    visitor.click("tabs/Predict")
    visitor.click("use family")
    visitor.click("use rasters")
    expect(visitor["predict_mask"].locator("option:checked")).to_have_text("Your boundary")
    visitor["scatter"].wait_for()
    visitor.page.evaluate(RECORD_IMAGES)
    visitor.slide("predict_date", -1)
    expect(visitor["total"]).to_contain_text("Total for 2003: ")
    visitor.page.wait_for_function("painted.length >= 2")
    painted = np.reshape(visitor.page.evaluate("painted"), (-1, 24, 30, 4))

    download = visitor.export("Grid (GeoTIFF)", tmp_path)
    assert download.name == "survey-count-map.tif"
    with rasterio.open(download) as file, rasterio.open(files[1]) as given:
        assert (file.crs, file.transform, file.shape) == (given.crs, given.transform, given.shape)
        bands = dict(zip(file.descriptions, file.read(), strict=True))
    for name in ("count: prediction 2003", "count: standard error 2003"):
        assert any(is_picture_of(pixels, bands[name]) for pixels in painted)
    assert not any(is_picture_of(pixels, bands["count: prediction 2005"]) for pixels in painted)

    with se.quiet():
        model = se.field_model("count ~ depth", se.read(files), family="negative_binomial")
        grid = model.predict_grid().sel(date=2003)
    expected = grid.prediction.where(grid.supported)
    assert 0.3 < expected.isnull().mean() < 0.7
    np.testing.assert_allclose(bands["count: prediction 2003"], expected, rtol=1e-6)
