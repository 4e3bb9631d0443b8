"""Files that are read as they were meant, or after a fair question: sheets, cells and places."""

import io

import pandas as pd
import pytest

import spatialeig as se
from support import TESTS, close, file

CASES = TESTS / "data/cases"


def asked(source, **options):
    with pytest.raises(se.AmbiguousInput) as caught:
        se.read(source, **options)
    return caught.value


def answer(question, words):
    """The argument that the choice with these words stands for."""
    return {question.option: next(v for v, said in question.choices.items() if said == words)}


def test_two_of_three_sheets_can_be_picked():
    book = CASES / "three-sheets.xlsx"
    study = se.read(book, **answer(asked(book), "Sites and Counts"))
    assert len(study.table) == 48 and len(study.responses) == 8


def test_a_sheet_is_chosen_for_each_workbook():
    books = [CASES / "workbook-plots.xlsx", CASES / "workbook-beetles.xlsx"]
    second = asked(books, **answer(asked(books), "Plots"))
    assert second.question.startswith("workbook-beetles.xlsx")
    for options in (answer(second, "Counts"), {"sheet": ["Counts", "Plots"]}):
        study = se.read(books, **options)
        assert len(study.table) == 48 and len(study.responses) == 8
    with pytest.raises(se.InputError, match="no sheet or layer 'Cuonts'"):
        se.read(books, sheet=["Plots", "Counts", "Cuonts"])


def test_workbooks_may_have_sheets_of_the_same_names():
    def books():
        for name in "ab":
            with pd.ExcelWriter(content := io.BytesIO()) as writer:
                for sheet in ("One", "Two"):
                    table = pd.DataFrame({"site": list("pqrs"), name + sheet: [3, 1, 4, 1]})
                    table.to_excel(writer, sheet_name=sheet, index=False)
            yield file(content.getvalue(), f"{name}.xlsx")

    second = asked(list(books()), **answer(asked(list(books())), "Two"))
    assert list(se.read_table(list(books()), **answer(second, "One"))) == ["site", "aTwo", "bOne"]


def test_bars_inside_cells_are_no_delimiter():
    table = se.read(CASES / "11-pipe-in-cells.csv").table
    assert list(table) == ["lon", "lat", "count", "tags"]
    assert table.tags["s01"] == "zone:a | season:dry"


@pytest.mark.parametrize("title", ["", "Survey of 2020\n"])
@pytest.mark.parametrize(
    ("delimiter", "cell"),
    [(",", "k__A;p__B;c__C;o__D;f__E"), (",", "a|b|c"), ("|", "a;b"), (";", "1,2,3,4,5,6")],
)
def test_the_header_tells_which_mark_stands_inside_cells(title, delimiter, cell):
    rows = [["site", "n", "tags"], *([f"s{at}", str(at), cell] for at in range(20))]
    table = se.read_table(file(title + "\n".join(map(delimiter.join, rows))))
    assert list(table) == rows[0] and table.tags.tolist() == [cell] * 20


def test_a_core_asks_for_depth_or_age():
    question = asked(CASES / "14-core.csv")
    assert question.option == "time" and list(question.choices) == ["Depth", "Age"]
    study = se.read(CASES / "14-core.csv", time="Depth")
    assert study.coords.Depth.iloc[:3].tolist() == [2, 6, 10] and "Betula" in study.responses


def test_bare_columns_ask_whether_they_are_the_place():
    question = asked(CASES / "15-no-header.coord")
    assert list(question.choices) == [("column 1", "column 2"), ("column 2", "column 1")]
    study = se.read(CASES / "15-no-header.coord", ("column 1", "column 2"), geographic=True)
    assert study.coords.iloc[0].tolist() == [8.0381, 47.9671]
    numbered = asked(file("1 0.5 7\n2 3 1\n3 2 2\n4 9 4\n5 1 3\n6 4 4"))
    assert next(iter(numbered.choices)) == ("column 2", "column 3")


def test_degree_cases():
    written = pd.read_csv(CASES / "minus-zero-degrees.csv", dtype={"lon_deg": str})
    size = written.lon_deg.astype(float).abs() + written.lon_min / 60
    expected = size.mask(written.lon_deg.str.startswith("-"), -size)
    close(se.read(CASES / "minus-zero-degrees.csv").coords.iloc[:, 0], expected)
    coords = se.read(CASES / "degree-and-minute-columns.csv").coords
    close(coords.iloc[0], [11 + 4.342 / 60, 52 + 7.248 / 60])


@pytest.mark.parametrize(
    "header",
    ["LatD,LatM,LonD,LonM", "LATDEG,LATMIN,LONGDEG,LONGMIN", "latd,latm,lond,lonm",
     "Lat,Min,Lon,Min", "deg_lat,min_lat,deg_lon,min_lon", "lat,lat_m,lon,lon_m"],
)  # fmt: skip
@pytest.mark.parametrize(
    "longitudes",
    ["-0,30 0,30 -1,15", "0,-30 0,30 -1,15", "-000,30 000,30 -001,15", "-0,30 0,30 -1,-15"],
)
def test_degrees_and_minutes_in_columns_of_their_own(header, longitudes):
    rows = "".join(f"52,0{at},{cells},{at}\n" for at, cells in enumerate(longitudes.split()))
    coords = se.read(file(f"{header},n\n{rows}")).coords
    close(coords, [[-0.5, 52], [0.5, 52 + 1 / 60], [-1.25, 52 + 2 / 60]])


@pytest.mark.parametrize("cells", ["52,about 7", "52,75", "52.5,30", "52?,7"])
def test_a_slip_in_one_row_does_not_cost_all_their_minutes(cells):
    text = "LatD,LatM,LonD,LonM,n\n52°,30',7,0,1\n52,15 min,8,0,2\n{},9,0,4"
    close(se.read(file(text.format("53,0"))).coords.iloc[:, 1], [52.5, 52.25, 53])
    with pytest.raises(se.InputError, match="Correct that row"):
        se.read(file(text.format(cells)))


def test_a_sign_that_a_spreadsheet_may_have_lost_is_pointed_out():
    text = "lat,lon_deg,lon_min,n\n52,-1,30,1\n53,0,30,2\n54,1,30,4"
    with pytest.warns(se.SpatialWarning, match="sign of -0"):
        close(se.read(file(text), ("lon_deg", "lat"), True).coords.iloc[:, 0], [-1.5, 0.5, 1.5])


def test_a_hemisphere_may_be_a_word_before_its_degrees():
    text = "ns,lat,ew,lon,n\nSouth,33.1,West,70.2,1\nSouth,33.4,West,70.3,2\nNorth,1,East,7,4"
    close(se.read(file(text)).coords, [[-70.2, -33.1], [-70.3, -33.4], [7, 1]])
