"""Odd layouts and stray bytes, from the file to its typed table."""

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest

import spatialeig as se
from spatialeig._files.formats.dispatch import read_parts
from spatialeig._files.parts import ROW_NAMES, Reading
from support import TESTS, file, written, zipped

CASES = TESTS / "data/cases"


def table(source, **options):
    reading = Reading(**options)
    (part,) = read_parts(file(source) if isinstance(source, str | bytes) else source, reading)
    return part.frame, " ".join(reading.notes)


def test_one_column_as_r_writes_it():
    frame, notes = table(CASES / "19_one_column.txt")
    assert list(frame) == [ROW_NAMES, "moist"] and len(frame) == 20 and not notes
    for labels in ("123", ["P1", "P2", "P3"], ["Ash", "Elm", "Oak"]):
        for values in ([1.5, 2, 3], ["bog", "fen", "bog"]):
            rows = "".join(f'"{a}" {b}\n' for a, b in zip(labels, values, strict=True))
            assert table(f'"v"\n{rows}')[0].v.tolist() == values


def test_a_title_above_two_columns_is_still_a_title():
    assert list(table("Survey\nsite,v\nP1,2\nP2,3\n")[0]) == ["site", "v"]
    assert table("Places\n1.5,2.5\n2.5,3.5\n3.5,1.5\n")[0].shape == (3, 2)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("  x\ty\nA -4.62 \t2.5\nB -4.63\t2.1\nC -4.61 \t2.2\n", "A"),
        ("id x\ty\nA\t1\t2\nB 2\t3\nC\t3 4\nD\t5\t6\n", "A"),
        ("id x y\nA 1,5 2\nB 2,5 3\nC 3,25 4\n", "A"),
        ("id x\ty\nA 1\t2\nB 2\t3\nC 3\t4\n", "A"),
        ("id\tx\ty\nPlot 1\t1\t2\nPlot 2\t2\t3\nPlot 3\t3\t4\n", "Plot 1"),
        ("id\tx\ty\nPoa annua\t1\t2\nPoa alpina\t2\t3\nPoa laxa\t3\t4\n", "Poa annua"),
    ],
)
def test_spaces_and_tabs_may_be_mixed(text, first):
    frame = table(text)[0]
    assert list(frame)[1:] == ["x", "y"] and frame.iloc[0, 0] == first
    assert frame.x.dtype.kind in "if"


def test_a_stray_byte_is_left_out():
    frame, notes = table(CASES / "18_stray_byte.csv")
    assert len(frame) == 20 and frame.remark[0] == "wet ground" and "line 2" in notes


@pytest.mark.parametrize("ids", ["a b c", "1 2 4", "0 1 2", "1.1 1.2 2.1"])
def test_a_matrix_keeps_its_header_of_ids(ids):
    frame = table(f"{ids}\n0 1.5 2\n1.5 0 3\n2 3 0\n".replace(" ", ","))[0]
    assert list(frame) == ids.split() and len(frame) == 3


def test_an_explicit_marker_is_told_from_a_blank():
    frame = table("a,b,c,d\n1,,x,1\nNA,-,n/a,2\n,.,,3\n?,2,y,4\n#DIV/0!,3,z,5\n")[0]
    marked = frame.attrs["marked_missing"]
    assert {name: list(rows) for name, rows in marked.items()} == {"a": [1, 3, 4], "c": [1]}


def test_a_study_with_markers_can_be_saved(tmp_path):
    se.read(file("x,y,v\n0,0,NA\n500,0,NA\n0,700,1\n")).save(tmp_path / "a.spatialeig")
    assert se.read(tmp_path / "a.spatialeig").table.v.isna().sum() == 2


@pytest.mark.parametrize("ending", ["csv", "shp"])
def test_two_files_of_one_name_are_both_read(tmp_path, ending):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        points = geopandas.points_from_xy([0, 1, 2], [0, 1, 0], crs=4326)
        layer = geopandas.GeoDataFrame({folder: [1, 2, 3]}, geometry=points)
        (layer.to_csv if ending == "csv" else layer.to_file)(tmp_path / folder / f"data.{ending}")
    paths = sorted(tmp_path.glob("*/*"))
    archive = zipped({str(path.relative_to(tmp_path)): path.read_bytes() for path in paths})
    uploads = [file(path.read_bytes(), path.name) for path in paths]
    for sources in (paths, sorted(tmp_path.glob(f"*/*.{ending}")), file(archive), uploads):
        first, second = read_parts(sources, Reading())
        assert "a" in first.frame and "b" in second.frame and first.name != second.name


def test_merged_cells_are_filled_and_a_merged_title_is_a_title():
    book = openpyxl.Workbook()
    rows = [["Survey"], ["site", "Place"], [None, "x", "y"], ["A", 1, 2], [None, 2], ["B", 3, 4]]
    for row in rows:
        book.active.append(row)
    for cells in ("A1:C1", "A2:A3", "B2:C2", "A4:A5", "B5:C5"):
        book.active.merge_cells(cells)
    frame, notes = table(written(book.save))
    assert frame.to_dict("list") == {"site": list("AAB"), "x": [1, 2, 3], "y": [2, 2, 4]}
    assert "3 ranges of merged cells" in notes


def test_a_sheet_past_the_limits_stops_only_its_own_reading(monkeypatch):
    def write(stream):
        with pd.ExcelWriter(stream) as book:
            for name, width in [("wide", 30), ("sites", 3)]:
                pd.DataFrame(np.eye(5, width)).add_prefix("v").to_excel(book, sheet_name=name)

    monkeypatch.setattr("spatialeig._files.limits.COLUMNS", 20)
    assert table(written(write), sheet="sites")[0].shape == (5, 4)
    with pytest.raises(se.InputError, match="limit is 20"):
        table(written(write), sheet="wide")


def test_a_spreadsheet_s_day_numbers_are_pointed_out():
    frame, notes = table("eventDate,updated,date\n44259,44259,3\n44280,44280,4\n")
    assert frame.eventDate[0] == 44259 and notes.startswith("'eventDate' seems to hold dates")


def test_a_fault_in_json_is_located():
    with pytest.raises(se.InputError, match="line 2 is not valid JSON"):
        table('{"features": [],\n}')
