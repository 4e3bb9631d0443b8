"""Naming the formats that are not read, with the way out of each."""

import re

from ..._base.errors import InputError

_UNPACK = "Unpack it, and give the files inside or a .zip of them."
_FROM_PANDAS = "Load it where you trust it, and save the table with to_csv or to_parquet."
_FOREIGN = (  # how the file starts, what it is, and the remedy
    (rb"\$FL[23]@\(#\)", "an SPSS file", "In SPSS, use File > Save As, and choose CSV or Excel."),
    (
        rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
        "a SAS file",
        "In SAS, write it as CSV with PROC EXPORT.",
    ),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "In MATLAB, write it as CSV with writetable."),
    (
        rb"\x00\x01\x00\x00Standard (Jet|ACE) DB",
        "an Access database",
        "In Access, export the table with External Data > Excel.",
    ),
    (rb"%PDF-", "a PDF document", "Copy its table into a spreadsheet, and save that as CSV."),
    (
        rb"\{\\rtf",
        "a word processor's document",
        "Copy its table into a spreadsheet, and save that as CSV.",
    ),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM....\x00{4}|RIFF....WEBP|\x00{3}.(ftyp|jP  )",
        "an image or a film",
        "Give the table itself as CSV or Excel; export a map layer as GeoTIFF.",
    ),
    (rb"\x80[\x02-\x05]", "a Python pickle, which can run code when opened", _FROM_PANDAS),
    (rb"ARROW1\x00|FEA1\x00", "a Feather file", _FROM_PANDAS),
    (rb"\x93NUMPY", "a NumPy array", "Write it as CSV with numpy.savetxt."),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar(\x00|  \x00)", "a tar archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (
        rb"RD[AB][23]\r?\n|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}|B\n[\x02\x03]\x00{3}|RDX1\n",
        "an R file in a rare form",
        "In R, load it and save it again with saveRDS and its defaults.",
    ),
    (
        rb"CDF\x05|\x0e\x03\x13\x01|GRIB...[\x01\x02]",
        "a CDF-5, HDF4 or GRIB file",
        "Convert it to NetCDF-4 or GeoTIFF.",
    ),
    (rb"EHFA_HEADER_TAG", "an ERDAS raster", "Export it from a GIS as GeoTIFF."),
    (rb"fgb\x03fgb", "a FlatGeobuf layer", "Export it from a GIS as a GeoPackage."),
)


def refuse_foreign(ending: str, content: bytes) -> None:
    for start, kind, remedy in _FOREIGN:
        if re.match(start, content[:300], re.DOTALL):
            raise InputError(f"This is {kind}, and is not read. {remedy}")
    if ending == ".biom" and content.startswith((b"\x89HDF", b"{")):
        raise InputError(
            "This is a BIOM file, and is not read. Export it with biom convert --to-tsv."
        )
    if (
        content.startswith(b"\xd0\xcf\x11\xe0")
        and "WordDocument".encode("utf-16-le") in content
        and ending != ".xls"
    ):
        raise InputError(
            "This is a Word document. Copy its table into a spreadsheet, and save that."
        )
