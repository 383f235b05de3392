"""The same table, saved in the ways that people and spreadsheets save it."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest

from dr_assets.errors import UserError
from dr_assets.readers import limits
from dr_assets.readers.files import decoding
from dr_assets_tests.readers.samples import read, rows, series_text, write

PLAIN = "meter_id,time,kwh\n007,2024-01-15 00:00,1234.5\n007,2024-01-15 00:30,-0.25\nZoë,2024-01-15 00:00,3\n"
EXPECTED = [("007", "01-15 00:00", 1234.5), ("007", "01-15 00:30", -0.25), ("Zoë", "01-15 00:00", 3)]
HEADER, BODY = PLAIN.split("\n", 1)
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
STAMPS = ["2024-01-15 00:00", "2024-01-15 00:30"]


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


FORMS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16 and tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-be"),
    "decomposed accent": PLAIN.replace("ë", "e\u0308"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r").rstrip(),
    "decimal comma": EUROPEAN,
    "thousands point": EUROPEAN.replace("1234", "1.234"),
    "thousands space": EUROPEAN.replace("1234", "1\u00a0234"),
    "thousands comma": PLAIN.replace("1234.5", '"1,234.5"'),
    "accountant's minus": PLAIN.replace("-0.25", "(0.25)"),
    "sep line": "sep=|\n" + PLAIN.replace(",", "|"),
    "titles": "Energy report\nFrom,2024-01-15\nUnit,kWh\n\n" + PLAIN,
    "units row": "meter_id,time,value\n,,kWh\n" + BODY,
    "header in two lines": 'Meter ID ,TIME,"Usage\n(kWh)"\n' + BODY,
    "blank rows": PLAIN.replace("\n", "\n\n  \n,,\n"),
    "total and remark": PLAIN + "Total,,1237.25\nMade by the portal\n",
    "two files joined": PLAIN.replace("Zoë", f"\ufeff{HEADER}\nZoë"),
    "spaces and quotes": "\n".join(
        ", ".join(f'"{c}"' for c in line.split(",")) for line in PLAIN.splitlines()
    ),
    "trailing separator": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "zip": zipped({"d/a.csv.gz": gzip.compress(PLAIN.encode()), "readme.txt": "Hello", "__MACOSX/._a": "\0"}),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("piece_bytes", [7, 2**20])
def test_resaved_forms_read_alike(tmp_path, monkeypatch, form, piece_bytes):
    monkeypatch.setattr(decoding, "PIECE_BYTES", piece_bytes)
    assert rows(read(write(tmp_path, FORMS[form])), "meter_id", "ts", "kwh") == EXPECTED


def test_a_code_page_is_asked_for_only_where_it_matters(tmp_path):
    path = write(tmp_path, PLAIN, encoding="cp1252")
    with pytest.raises(UserError, match=r'line 4: .*`encoding = "cp1252"`'):
        read(path)
    assert rows(read(path, encoding="cp1252"), "meter_id", "ts", "kwh") == EXPECTED
    remarks = series_text(STAMPS, ["1,Zoë", "2,"], "time,kwh,remark")
    assert len(read(write(tmp_path, remarks, encoding="cp1252"))) == 2


def test_a_comma_before_three_digits_is_not_guessed(tmp_path):
    path = write(tmp_path, series_text(STAMPS, ['"1,234"', "987"]))
    with pytest.raises(UserError, match=r"line 2: .*`decimal"):
        read(path)
    assert list(read(path, decimal=".")["kwh"]) == [1234, 987]
    assert list(read(path, decimal=",")["kwh"]) == [1.234, 987]


@pytest.mark.parametrize("blank", ["", "Null", "n/a", "NaN", "#DIV/0!", "-", "-9999"])
def test_missing_values_are_left_out(tmp_path, blank):
    assert list(read(write(tmp_path, series_text(STAMPS, [blank, 0])), minutes=30)["kwh"]) == [0]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("a,2024-01-15 01:00,about 3", "not a number"),
        ("a,2024-01-15 01:00,inf", "too large"),
        ("a,2024-01-15 01:00,0,5", "4 fields"),
        ('a,2024-01-15 01:00,"0,5"', "decimal mark"),
        (",2024-01-15 01:00,1", "is empty"),
        ('"a,2024-01-15 01:00,1\na,2024-01-15 01:30,1', "quote"),
        (f"{'a' * 201},2024-01-15 01:00,1", "limit of 200"),
    ],
)
@pytest.mark.parametrize("piece_bytes", [40, 2**20])
def test_a_bad_row_is_refused_with_its_line(tmp_path, monkeypatch, row, problem, piece_bytes):
    monkeypatch.setattr(decoding, "PIECE_BYTES", piece_bytes)
    with pytest.raises(UserError, match=rf"site\.csv, line 8: .*{problem}"):
        read(write(tmp_path, f"Report\n\n{PLAIN}\n{row}\n".replace("\n", "\r\n")))


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"", "empty"),
        (BODY.encode(), "no header"),
        (gzip.compress(PLAIN.encode())[:-12], "cut short"),
        (zipped({"a.csv": PLAIN})[:-30], "damaged"),
        (zipped({}), "archive is empty"),
        (zipped({"xl/workbook.xml": "<"}), "not a sound Excel"),
        (b"PAR1 and no more", "not a sound Parquet"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected Excel"),
        (bytes(range(256)), "not text"),
        (b'[{"time": "2024-01-15", "kwh": 1}]', "JSON"),
        (b"<html><body>Please log in</body></html>", "without Green Button"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_refused_by_name(tmp_path, content, problem):
    with pytest.raises(UserError, match=rf"site\.csv: .*{problem}"):
        read(write(tmp_path, content))


def test_archive_members_are_named_in_ids_notes_and_errors(tmp_path):
    files, notes = {"north.csv": series_text(STAMPS), "south.csv": series_text(STAMPS), "a.pdf": "%PDF"}, []
    assert set(read(write(tmp_path, zipped(files)), notes=notes)["meter_id"]) == {"north", "south"}
    assert "Passed over a.pdf: it is a PDF." in notes
    assert str(tmp_path) not in "".join(notes)
    with pytest.raises(UserError, match=r"site\.csv, west\.csv, line 3"):
        read(write(tmp_path, zipped(files | {"west.csv": series_text(STAMPS, [1, "x"])})))


def test_limits(tmp_path, monkeypatch):
    with pytest.raises(UserError, match="limit of 4 MB"):
        read(write(tmp_path, gzip.compress(b"a," * 3_000_000)))
    with pytest.raises(UserError, match="limit of 50,000"):
        read(write(tmp_path, "time" + ",m" * 50_000 + "\n"))
    nested = PLAIN.encode()
    for _ in range(4):
        nested = gzip.compress(nested)
    with pytest.raises(UserError, match="nested"):
        read(write(tmp_path, nested))
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", 1000)
    padded = PLAIN + "\n" * 5_000_000
    for content in (gzip.compress(padded.encode()), zipped({"a.csv": padded})):
        with pytest.raises(UserError, match="200 times"):
            read(write(tmp_path, content))
    monkeypatch.setattr(limits, "SERIES_READINGS", 1)
    with pytest.raises(UserError, match="meter '007' is over the limit"):
        read(write(tmp_path, PLAIN))
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(UserError, match="GB a file"):
        read(write(tmp_path, PLAIN))


def test_entities_in_a_workbook_are_not_expanded(tmp_path):
    pd.DataFrame({"time": STAMPS, "kwh": 1}).to_excel(tmp_path / "book.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "book.xlsx") as book:
        parts = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = b'<!DOCTYPE w [<!ENTITY n "5">]>' + parts[sheet].replace(b"<v>1</v>", b"<v>&n;</v>")
    with pytest.raises(UserError, match="EntitiesForbidden"):
        read(write(tmp_path, zipped(parts), "book.xlsx"))
