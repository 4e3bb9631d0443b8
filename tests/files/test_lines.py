"""Every line of a file is a record or has a cause, in Darwin Core archives too."""

import struct

import geopandas
import pytest
import shapely

import spatialeig as se
from spatialeig._files.formats.dispatch import read_parts
from spatialeig._files.parts import Reading
from support import TESTS, file, zipped

CASES = TESTS / "data/cases"


def parse_step(source):
    """What came in, the records that came out, and the causes."""
    read_parts(source, reading := Reading())
    (step,) = reading.steps
    return str(step.before), step.after.rows, {cause.reason: -cause.rows for cause in step.causes}


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_every_skipped_line_has_its_cause(ending):
    lines = ["A title", "", "site,x,y,note", "-,m,m,-", "a,0,0,wet", 'b,1,0,"two', 'lines"']
    lines += ["c,0,1,dry", "# checked", "site,x,y,note", ",,,", "d,1,1,", "Total,2,2,", "By us", ""]
    once = ["above the header", "the header", "units", "comments", "the header again", "totals"]
    causes = dict.fromkeys([*once, "footnotes", "line breaks inside cells"], 1) | {"empty": 2}
    assert parse_step(file(ending.join(lines))) == ("14 lines", 4, causes)


def test_grids_and_typed_files_are_in_the_account():
    assert parse_step(CASES / "alpha.tif") == ("36 cells", 24, {"masked": 12})
    assert parse_step(CASES / "decimal.parquet") == ("12 rows", 12, {})


@pytest.mark.parametrize("ending", ["shp", "dbf"])
def test_deleted_rows_of_a_shapefile_are_counted(tmp_path, ending):
    points = shapely.points([0, 1, 2, 3], 0)
    geopandas.GeoDataFrame({"n": range(4)}, geometry=points, crs=32633).to_file(tmp_path / "a.shp")
    table = bytearray((tmp_path / "a.dbf").read_bytes())
    table[struct.unpack_from("<H", table, 8)[0]] = ord("*")
    (tmp_path / "a.dbf").write_bytes(table)
    assert parse_step(tmp_path / f"a.{ending}")[1:] == (3, {"marked as deleted": 1})


def with_two_quotes(delimiter, first, second):
    rows = [["site", "place", "n"], *([f"s{at}", "wood", str(at)] for at in range(9))]
    rows[2][1] = first
    rows[6][1] = second
    return file("\n".join(map(delimiter.join, rows)))


@pytest.mark.parametrize(("first", "second"), [('"', '"'), ('"old wood', 'pipe of 5"')])
def test_stray_quotes_swallow_no_rows(first, second):
    assert se.read_table(with_two_quotes("\t", first, second)).n.tolist() == list(range(9))
    with pytest.raises(se.InputError, match=r"Row 3 .* swallows"):
        se.read_table(with_two_quotes(",", first, second))


@pytest.mark.parametrize("cell", ["wet, cold\nand windy, too", "1, 2\n3, 4\n5, 6", "a\n\nb"])
def test_a_real_cell_may_hold_line_breaks_and_delimiters(cell):
    table = se.read_table(file(f'n,note,m\n1,"{cell}",2\n3,dry,4\n5,dry,6'))
    assert table.note.tolist() == [cell, "dry", "dry"]


def test_darwin_core_cases():
    quoted = se.read(CASES / "dwc-quotes-400.zip")
    assert len(quoted.table) == 400 and quoted.account.steps[0].before.rows == 401
    bare = se.read(CASES / "dwc-no-header.zip")
    assert len(bare.table) == 12 and bare.table.scientificName["o0"] == "Parus major"


def described(tag, kind, location, terms, more="", how='fieldsTerminatedBy="\\t"'):
    fields = "".join(
        f'<field index="{at}" term="http://rs.tdwg.org/dwc/terms/{term}"/>'
        for at, term in enumerate(terms.split(), 1)
    )
    key = "id" if tag == "core" else "coreid"
    places = "".join(f"<location>{place}</location>" for place in location.split())
    return (
        f'<{tag} {how} rowType="http://rs.tdwg.org/dwc/terms/{kind}"><files>{places}</files>'
        f'<{key} index="0"/>{fields}{more}</{tag}>'
    )


def meta(*parts):
    return f'<archive xmlns="http://rs.tdwg.org/dwc/text/">{"".join(parts)}</archive>'


SURVEY = {
    "meta.xml": meta(
        described("core", "Event", "e.txt", "decimalLatitude decimalLongitude"),
        described("extension", "MeasurementOrFact", "m.txt", "measurementType measurementValue"),
        described("extension", "Occurrence", "o.txt", "scientificName individualCount"),
        described("extension", "Releve", "r.txt", "coverTotalInPercentage"),
        described("extension", "Identification", "i.txt", "identifiedBy"),
    ),
    "e.txt": "e1\t50.1\t7.1\ne2\t50.2\t7.3\ne3\t50.4\t7.2\n",
    "o.txt": "e3\twren\t2\ne1\tjay\t1\ne1\twren\t4\ne2\tjay\t3\n",
    "m.txt": "e1\tpH\t5\ne1\tdepth\t2\ne2\tpH\t6\n",
    "r.txt": "e1\t10\ne2\t20\ne3\t30\n",
    "i.txt": "",
    "stray.txt": "not\tdescribed\n1\t2",
}


@pytest.mark.parametrize("route", ["zipped", "in a folder", "unpacked"])
def test_extensions_are_joined_by_the_declared_id(route):
    sources = {
        "zipped": file(zipped(SURVEY)),
        "in a folder": file(zipped({f"dwca/{name}": text for name, text in SURVEY.items()})),
        "unpacked": [file(text, name) for name, text in SURVEY.items() if name != "stray.txt"],
    }
    study = se.read(sources[route], pivot=("scientificName", "individualCount"))
    table = study.table.sort_values("decimalLatitude")
    assert table.wren.tolist() == [4, 0, 2] and table.jay.tolist() == [1, 3, 0]
    assert table.coverTotalInPercentage.tolist() == [10, 20, 30]
    assert any("'m', 'i' left out" in note for note in study.notes)


def test_other_extensions_can_be_chosen():
    table = se.read_table(file(zipped(SURVEY)), sheet="m")
    assert table.measurementValue.tolist() == [5, 2, 6]


def test_the_declared_spelling_defaults_and_parts_are_obeyed():
    defaults = '<field term="dwc:year" default="2020"/><field index="2" term="dwc:n" default="1"/>'
    how = 'encoding="ISO-8859-7" fieldsTerminatedBy=";" ignoreHeaderLines="1"'
    members = {
        "meta.xml": meta(described("core", "Occurrence", "a.csv b.csv", "locality", defaults, how)),
        "a.csv": 'code;place;number;extra\n1;"Αθήνα; centre";;x\n'.encode("iso-8859-7"),
        "b.csv": "code;place;number;extra\nTotal;wood;5;y\n",
    }
    table = se.read_table(file(zipped(members)))
    assert list(table) == ["id", "locality", "n", "extra", "year"] and not table.attrs["notes"]
    assert table.to_numpy().tolist() == [
        ["1", "Αθήνα; centre", 1, "x", 2020],
        ["Total", "wood", 5, "y", 2020],
    ]


@pytest.mark.parametrize("header", ["id\tb\ta", "id,a,b", '"id"\t"a"\t"b"'])
def test_a_table_that_was_edited_after_its_description_is_refused(header):
    how = 'fieldsTerminatedBy="\\t" fieldsEnclosedBy="" ignoreHeaderLines="1"'
    members = {"meta.xml": meta(described("core", "Event", "e.txt", "a b", how=how))}
    with pytest.raises(se.InputError, match="does not fit meta"):
        se.read_table(file(zipped(members | {"e.txt": f"{header}\n1\t2\t3"})))


def test_gbifs_copies_and_pictures_are_left_out():
    members = {
        "meta.xml": meta(
            described("core", "Occurrence", "occurrence.txt", "species"),
            described("extension", "Occurrence", "verbatim.txt", "species"),
            described("extension", "Multimedia", "multimedia.txt", "format"),
        ),
        "occurrence.txt": "1\twren\n2\tjay",
        "verbatim.txt": "1\tWREN\n2\tJAY",
        "multimedia.txt": "1\tpng\n1\tjpeg",
    }
    assert se.read_table(file(zipped(members))).to_numpy().tolist() == [[1, "wren"], [2, "jay"]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"meta.xml": "<archive"}, "meta.xml is damaged"),
        ({"e.txt": ""}, "holds no record"),
        ({"e.txt": "e1\t50\t7\ne2\t51\t7\tmore"}, "more cells"),
        ({"meta.xml": meta(described("core", "Event", "gone.txt", "a"))}, "'gone.txt'"),
    ],
)
def test_a_faulty_archive_is_explained(changes, message):
    with pytest.raises(se.InputError, match=message):
        se.read(file(zipped(SURVEY | changes)))
