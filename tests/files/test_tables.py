"""Tables as people save them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import spatialeig as se
from support import ROOT, close, file, written

CLEAN = (ROOT / "spatialeig/datasets/data/mite.csv").read_text().replace("Litter", "Litière")
MITE = pd.read_csv(file(CLEAN), index_col=0, keep_default_na=False)
HEAD, BODY = CLEAN.split("\n", 1)

SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": MITE.to_csv(sep=";", decimal=","),
    "quoted decimal commas": MITE.to_csv(decimal=","),
    "excel hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Mite survey, June 1989\n\n" + CLEAN,
    "padded title": "Survey" + "," * 42 + "\n" + "," * 42 + "\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n" + "," * 42 + "\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " , ").replace("Few", "\u00a0Few"),
    "letter case": CLEAN.replace("Hummock", "HUMMOCK", 2).replace("Blanket", "blanket", 3),
    "write.csv": CLEAN.replace("site,", '"",', 1),
    "write.table": CLEAN.replace("site,", "", 1).replace(",", " "),
    "units row": f"{HEAD}\n,m,m,g/L,g/L\n{BODY}",
    "footnote and repeated header": f"{CLEAN}{HEAD}\nCollected in June\n",
    "totals": f"{CLEAN}Total{',1' * 42}\n",
    "workbook": written(MITE.to_excel),
    "workbook with a margin": written(lambda f: MITE.to_excel(f, startrow=3, startcol=2)),
    "workbook of text": written(MITE.astype(str).to_excel),
    "parquet": written(MITE.to_parquet),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_table(spelling):
    study = se.read(file(SPELLINGS[spelling], "MITE.TXT"))
    pd.testing.assert_frame_equal(study.table, MITE)
    close(study.coords, MITE[["x", "y"]])
    assert (study.table.Shrub == "None").sum() == 19
    assert study.responses == tuple(MITE.columns[7:]) and study.covariates == tuple(
        MITE.columns[2:7]
    )


def column(*cells, delimiter=";", **options):
    rows = [f"{n}{delimiter}{n * n}{delimiter}{cell}" for n, cell in enumerate(cells)]
    study = se.read(file("\n".join([delimiter.join("XYv"), *rows])), **options)
    return study.table.v, " ".join(study.notes)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "NA", "n/a", "", "#DIV/0!", "-", "None"], [1] + [np.nan] * 6),
        (["1.234,5", "1.234", "−2"], [1234.5, 1234, -2]),
        (["1,234.5", "1,234", "1e3"], [1234.5, 1234, 1000]),
        (["1 234,5", "1'000", "0,123"], [1234.5, 1000, 0.123]),
        (["(3.5)", "2-", "1"], [-3.5, -2, 1]),
        (["1,5", "2.25", "３"], [1.5, 2.25, 3]),
    ],
)
def test_numbers(cells, expected):
    close(column(*cells)[0], expected)


def test_a_lone_thousands_mark_is_asked_about():
    with pytest.raises(se.AmbiguousInput, match=r"1,234 could mean 1234 or 1.234.*decimal='\.'"):
        column("1,234", "2", "3,500")
    close(column("1,234", "2", "3,500", decimal=",")[0], [1.234, 2, 3.5])
    close(column("1,234", "2", "3,500", decimal=".")[0], [1234, 2, 3500])
    close(column("1.234", "2", "3.500", delimiter=",")[0], [1.234, 2, 3.5])


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (["1", "2", "<0.5", "4"], "kept as text, because '<0.5' is not a number"),
        (["007", "012", "100"], "leading zeros"),
        (["31/01/2020", "01/31/2020", "02/02/2020"], "does not fit its dates"),
        (["Aa", "AA", "aa", "Aa"], ""),
    ],
)
def test_what_is_not_clearly_a_number_stays_as_typed(cells, said):
    values, notes = column(*cells)
    assert list(values) == cells and said in notes


def test_a_sentinel_is_kept_and_pointed_out():
    values, notes = column("1", "-9999", "3")
    assert values.min() == -9999 and "-999 or the like" in notes


@pytest.mark.parametrize(
    "cells",
    [
        ["2021-03-04", "2021-03-25 00:00", "2021-12-01T01:00+01:00"],
        ["04/03/2021", "25/03/2021", "1/12/2021"],
        ["3/4/21", "3/25/21", "12/1/21 12:00 AM"],
        ["04.03.2021", "25.03.2021", "01.12.2021"],
        ["4. März 2021", "25 de marzo de 2021", "1er déc. 2021"],
        ["March 4th, 2021", "25-Mar-21", "2021年12月1日"],
    ],
)
def test_dates(cells):
    assert list(column(*cells)[0].astype(str)) == ["2021-03-04", "2021-03-25", "2021-12-01"]


def test_day_and_month_are_asked_about():
    text = "date,v\n01/02/2020,1\n01/03/2020,5\n01/04/2020,2\n"
    with pytest.raises(se.AmbiguousInput, match=r"dayfirst=True \(01/02/2020 is 01 February"):
        se.read(file(text))
    units = [se.weights.scales(se.read(file(text), dayfirst=d).coords).unit for d in (True, False)]
    assert units == ["months", "days"]


def test_another_script_is_asked_about():
    content = "x,y,v\n0,0,Сосна\n1,0,Берёза\n0,1,Сосна\n".encode("cp1251")
    with pytest.raises(se.AmbiguousInput, match=r"cp1251' \(Cyrillic: …0,0,Сосна"):
        se.read(file(content))
    assert se.read(file(content), encoding="cp1251").table.v[2] == "Берёза"


def test_degrees_are_told_by_name_and_asked_about_by_range():
    text = "{},{},v\n7.1,46.5,1\n7.3,46.1,2\n7.5,46.3,3\n"
    assert se.weights.scales(se.read(file(text.format("Long", "LAT"))).coords).unit == "km"
    with pytest.raises(se.AmbiguousInput, match="geographic=True"):
        se.read(file(text.format("x", "y")))
    for names in (("E", "N"), ("lon", "lat")):
        for geographic, kind in [(True, "sphere"), (False, "plane")]:
            study = se.read(file(text.format(*names)), coords=names, geographic=geographic)
            assert se.weights.scales(study.coords).kind == kind
    with pytest.raises(se.InputError, match="swapped"):
        se.read(file(text.format("lat", "lon").replace("7.", "117.")))


def test_rows_without_a_place_are_named_and_exports_line_up():
    with pytest.warns(se.SpatialWarning, match="1 row dropped for lack of coordinates: 2"):
        study = se.read(file(CLEAN.replace("\n2,1,", "\n2,,").replace("350.15", "NA")))
    assert "Missing values in 'WatrCont' (1)" in study.notes[-1]
    study = study.dropna(["WatrCont"])
    vectors = study.on_all_rows(se.mem(se.weights.distance(study.coords)).to_frame())
    assert vectors.index.equals(MITE.index) and list(vectors.index[vectors.MEM1.isna()]) == [1, 2]


def workbook(**sheets):
    def write(stream):
        with pd.ExcelWriter(stream) as book:
            for name, table in sheets.items():
                table.to_excel(book, sheet_name=name)

    return file(written(write), "book.xlsx")


def test_sheets_and_files_are_joined_by_id():
    parts = {
        "spe": MITE.iloc[:, 7:],
        "env": MITE.iloc[::-1, 2:7],
        "xy": MITE.iloc[:, :2].sample(70),
    }
    with pytest.raises(se.AmbiguousInput, match="sheet='spe'"):
        se.read(workbook(**parts))
    files = [file(table.to_csv(), f"{name}.csv") for name, table in parts.items()]
    for study in (se.read(workbook(**parts), sheet=["spe", "ENV", 2]), se.read(files)):
        pd.testing.assert_frame_equal(study.table[MITE.columns], MITE)
        assert study.responses == tuple(parts["spe"])
    readme = pd.DataFrame(index=["Collected in June"])
    assert "'about' left out" in se.read(workbook(about=readme, data=MITE)).notes[0]


def test_unmatched_ids_are_listed_and_repeat_visits_share_their_site():
    visits = file("site,n\nA,1\nB,2\nA,3\nc,4\nD,5\nB,6\n", "visits.csv")
    sites = file("Site,x,y\nC,0,2\nB,0,1\nA,1,0\nE,3,3\n", "sites.csv")
    with pytest.warns(se.SpatialWarning, match="1 row dropped"):
        study = se.read([sites, visits])
    assert list(study.coords.y) == [0, 1, 0, 2, 1] and list(study.table.n) == [1, 2, 3, 4, 6]
    notes = " ".join(study.notes)
    assert "columns: 'D'" in notes and "left out: 'E'" in notes and "3 distinct places" in notes


def test_formulas_are_not_run():
    book = openpyxl.Workbook()
    for row in [["x", "y", "v"], [0, 0, "=1+1"], [1, 0, "=1+1"], [0, 1, "=1+1"]]:
        book.active.append(row)
    study = se.read(file(written(book.save), "book.xlsx"))
    assert study.table.v.isna().all() and "If there are formulas" in study.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("x,y\n", {}, "no table"),
        ("a,b\n1,2\n3,4\n5,7\n", {}, "No coordinates were found.*'a', 'b'"),
        ("x,y,v\n0,0,1,5\n1,0,2\n0,1,3\n", {}, r"more cells than the header's 3 \(rows 2\)"),
        ('x,y,v\n0,0,"a\n1,0,b\n0,1,c\n', {}, "quotation marks"),
        ("x,y\n0,0\n1,0\n0,45°N\n", {}, "'y' is not numeric: it holds '45°N'"),
        ("x,y\n0,0\n1,0\n0,1\n", {"coords": ["x", "z"]}, "no column 'z'"),
        ("x,y\n0,0\n1,0\n0,1\n", {"id": "x"}, "cannot label the rows"),
        ("x,y\n0,0\n1,0\n0,1\n", {"encoding": "klingon"}, "not an encoding"),
        ("," * 120_000 + "\n1\n", {}, "limit is 100,000"),
        (b"\x80\x04\x95\x00\x00", {}, "data.csv"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input(content, options, message):
    with pytest.raises(se.InputError, match=message):
        se.read(file(content), **options)


SERIES = "2020-01-15,1.5\n2020-02-20,2.5\n2020-03-25,4\n2020-05-01,3\n"


@pytest.mark.parametrize("body", [f"{SERIES}Total,11\n", f"yyyy-mm-dd,cm\n{SERIES}"])
def test_a_series_of_two_columns_may_have_a_total_or_units(body):
    with se.quiet():
        study = se.read(file(f"date,level\n{body}"))
    assert study.table.level.tolist() == [1.5, 2.5, 4, 3]
    assert any("were skipped" in note for note in study.notes)


def test_a_first_date_with_a_word_for_its_value_is_no_row_of_units():
    assert len(se.read_table(file(f"date,level\n2020-01-01,trace\n{SERIES}"))) == 5
