"""The quick way through text gives what the careful one gives; and it is bounded."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from spatialeig._files import limits
from spatialeig._files.formats.dispatch import read_parts
from spatialeig._files.formats.sheets.blocks import rows_of
from spatialeig._files.formats.sheets.headers import table_of
from spatialeig._files.formats.sheets.rows import DelimitedSheet, ListedSheet
from spatialeig._files.parts import Reading
from support import file, written, zipped

ODDITIES = ["", "", "NA", "NA", "nan", "n/a", "-", ".", "?", "#DIV/0!", "007", "-007", "00.5", "+3"]
ODDITIES += ["1.234", "1,234", "-1.234", "1.234e5", "1,234e-2", "1.234,5", "1 234", "0.123", "0,5"]
ODDITIES += ["-999", "1e3", "1E-400", "1e999", "inf", "5.", ".5", "-.5", "-0", "−2", "1-", "1.2.3"]
ODDITIES += [
    "9" * 15,
    "9" * 16,
    "-" + "9" * 17,
    "0." + "3" * 40,
    "\u00a0",
    " 4 ",
    "é",
    "TRUE",
    "e5",
]
ODDITIES += ['a "b"', "two\nlines", "#1", "2020-01-02", "1e", "--1", "1..2", "9007199254740993.0"]


def jumble(rng):
    """The text of a table with something of everything, and its delimiter."""
    delimiter, size = rng.choice([",", ";", "\t", " ", "|"]), rng.choice([3, 8, 90])
    mark, quoting = rng.choice([".", ".", ","]), rng.choice([0, 0, 0.1, 1])

    def column():
        numbers = rng.normal(size=size) * 10.0 ** rng.integers(-2, 5)
        style = rng.choice(["{:.0f}", "{:.3f}", "{:.2f}", "{!r}", "{:.3e}", "{:.0e}", "P{:.0f}"])
        own = mark if rng.random() < 0.9 else ","
        cells = [style.format(number).replace(".", own) for number in numbers.tolist()]
        for at in rng.integers(size, size=rng.choice([0, 0, 1, 2])):
            cells[at] = str(rng.choice(ODDITIES))
        return cells

    header = [f"v{at}" for at in range(rng.integers(1, 6))]
    rows = [list(row) for row in zip(*(column() for _ in header), strict=True)]
    extras = [header, [], [""] * len(header), ["# remark"], ["m"] * len(header), rows[0][:-1]]
    extras += [["Total", *rows[0][1:]], ["In June"], [*rows[0], ""], ["#", "1"]]
    rows.insert(0, header[1:] if rng.random() < 0.1 else header)
    for _ in range(rng.choice([0, 1, 3])):
        where = rng.choice([0, 1, len(rows), rng.integers(len(rows))])
        rows.insert(where, extras[rng.integers(len(extras))])

    def quoted(cell):
        needed = set(cell) & {delimiter, '"', "\n"} or rng.random() < quoting
        return '"' + cell.replace('"', '""') + '"' if needed else cell

    gap = delimiter + " " * (rng.random() < 0.2 and delimiter != "\t")
    return "\n".join(gap.join(map(quoted, row)) for row in rows), str(delimiter)


def outcome(sheet, reading):
    try:
        frame = table_of(sheet, reading)
    except se.InputError as error:
        return pd.DataFrame(), str(error), {}
    marked = {name: list(rows) for name, rows in frame.attrs.get("marked_missing", {}).items()}
    return frame, reading.notes, marked


@pytest.mark.parametrize("seed", range(8))
def test_the_quick_way_agrees_with_a_look_at_every_cell(seed, monkeypatch):
    rng, tables = np.random.default_rng(seed), 0
    for _ in range(80):
        text, delimiter = jumble(rng)
        decimal = [None, None, ".", ","][rng.integers(4)]
        monkeypatch.setattr(
            "spatialeig._files.formats.sheets.blocks.BLOCK_BYTES", rng.choice([1, 200, 10**5])
        )
        content = text.replace("\n", rng.choice(["\n", "\r\n"])).encode()
        cells = [[cell.strip(" ") for cell in row] for row in rows_of(io.StringIO(text), delimiter)]
        quick = outcome(DelimitedSheet("", content, delimiter, Reading()), Reading(decimal=decimal))
        careful = outcome(ListedSheet(cells, delimiter), Reading(decimal=decimal))
        pd.testing.assert_frame_equal(quick[0], careful[0], check_exact=True, obj=text)
        assert quick[1:] == careful[1:], text
        tables += len(quick[0]) > 0
    assert tables > 40


def test_every_float_comes_back_to_the_last_bit():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(20_000, 3)) * 10.0 ** rng.integers(-30, 30, (20_000, 3))
    table = pd.DataFrame(values, columns=list("abc"))
    for spelling in ({}, {"sep": ";", "decimal": ","}, {"float_format": "%.18e"}):
        assert (se.read_table(file(table.to_csv(index=False, **spelling))).values == values).all()


def test_a_stray_quotation_mark_between_tabs_is_text():
    frame = se.read_table(file('id\tplace\tn\nA\t"Big" lake\t1\nB\tpond\t2\nC\tbog\t3\n'))
    assert frame.place[0] == '"Big" lake' and "Row 2 has a stray" in frame.attrs["notes"][0]


def test_a_cell_may_be_as_long_as_a_coastline():
    line = "LINESTRING (" + "1 2, " * 100_000 + "3 4)"
    (table,) = read_parts(file(f'id,shape\nA,"{line}"\nB,"{line}"\n'), Reading())
    assert table.frame["shape"].tolist() == [line, line]


def test_a_hundred_thousand_columns():
    header, row = ",".join(f"L{n}" for n in range(100_000)), ",".join("0122" * 25_000)
    (table,) = read_parts(file(f"id,{header}\nA,{row}\nB,{row}\nC,{row}\n"), Reading())
    assert table.frame.shape == (3, 100_001) and table.frame.L99999.tolist() == [2, 2, 2]


def test_the_largest_distance_matrix_is_within_the_limits(monkeypatch, tmp_path):
    for rows in range(1, 12_002, 500):
        limits.check_growing(rows, 12_001)
    for rows, columns in [(12_002, 12_002), (9_000, 12_000), (60_000, 1_000)]:
        with pytest.raises(se.InputError, match="50,000,000 cells"):
            limits.check_shape(rows, columns)
    row = ",".join(["1.234567890123456789e+02"] * 12_000) + "\n"
    assert limits.byte_limit(3 * row.encode()) > 12_001 * (len(row) + 50)
    monkeypatch.setattr(limits, "FILE_BYTES", 700_000)
    (tmp_path / "long rows.csv").write_text(4 * row)
    for source in (tmp_path / "long rows.csv", file(4 * row)):
        assert read_parts(source, Reading())[0].frame.shape == (4, 12_000)
    with pytest.raises(se.InputError, match="the limit is"):
        read_parts(file("1,2\n" * 200_000), Reading())


CAPPED = """
import resource, sys
import psutil, pyarrow, spatialeig as se
pyarrow.array(["its allocator reserves addresses at first use"])
cap = psutil.Process().memory_info().vms + 600_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        print(se.read_table(path).shape)
    except se.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_small_files_that_would_fill_the_memory_are_refused(tmp_path):
    import openpyxl

    def header(width):
        return ",".join(f"v{n}" for n in range(width)) + "\n"

    book = openpyxl.Workbook()
    for row in range(1, 5_000):
        book.active.cell(row, 1, row)
    book.active["XFD1048576"] = 1
    files = {
        "ragged.csv": (header(5_000) * 70 + "1,2\n" * 200_000, "50,000,000 cells"),
        "padded.csv": (header(5_000) * 70 + "1,2\n" * 9_000, "far shorter"),
        "square.csv": (header(12_000) * 60 + "1,2\n" * 11_930, "far shorter"),
        "one long row.csv": ("a,b\n" * 99 + "," * 50_000_000, "limit is 100,000"),
        "far corner.xlsx": (written(book.save), "50,000,000 cells"),
        "zipped.zip": (zipped({"a.csv": header(5_000) + "1,2\n" * 5_000_000}), "50,000,000 cells"),
    }
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(file(content).read())
    paths = [str(tmp_path / name) for name in files]
    said = subprocess.check_output([sys.executable, "-c", CAPPED, *paths], text=True).splitlines()
    for line, (_, expected) in zip(said, files.values(), strict=True):
        assert expected in line


@pytest.mark.parametrize("stop", [KeyError("stop"), se.InputError("stop"), KeyboardInterrupt()])
def test_a_read_reports_its_progress_and_can_be_cancelled(stop):
    text, steps = "a,b\n" + "1.5,2\n" * 1_200_000, []
    read_parts(file(text), Reading(progress=steps.append))
    assert len({step for step in steps if step.endswith("%")}) > 10

    def cancel(words):
        if words.endswith("%"):
            raise stop

    with pytest.raises(type(stop)) as caught:
        read_parts(file(zipped({"a.csv": text})), Reading(progress=cancel))
    assert caught.value is stop
