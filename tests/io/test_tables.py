import csv

import numpy as np
import pandas as pd
import pytest

from mne_fgb.io.tables import read_cells, read_table
from mne_fgb.io.writing import safe_filename, write_table

CLEAN = "name,x,rt\n007,-67.49,0.512\nNA,1234.125,n/a\nLé3,8,0.75\n"
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    cells = read_cells(
        path, required=["name", "x"], aliases={"name": ["label"]}, **options
    )
    return cells.table(numeric=["x"], text=["name"])


def assert_clean(table):
    assert table["name"].tolist() == ["007", "NA", "Lé3"]
    np.testing.assert_allclose(table["x"], [-67.49, 1234.125, 8])
    np.testing.assert_allclose(table["rt"], [0.512, np.nan, 0.75])


SAVED_AS = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "continental": CONTINENTAL,
    "tabs and decimal commas": CONTINENTAL.replace(";", "\t"),
    "quoted commas": CLEAN.replace("-67.49", '"-67,49"').replace(
        "1234.125", '"1234,125"'
    ),
    "grouped digits": CONTINENTAL.replace("1234", "1\xa0234"),
    "grouped by points": CONTINENTAL.replace("1234", "1.234"),
    "case and alias": CLEAN.replace("name,x", "LABEL,X"),
    "padding": CLEAN.replace(",", " ,\xa0").replace("007", '"007"'),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "title": "The name and x of each site,,\n\n" + CLEAN,
    "separator hint": "sep=;\n" + CONTINENTAL,
    "comment and rule": CLEAN.replace("rt\n", "rt\n--,--,--\n# checked\n"),
    "repeated header": CLEAN.replace("NA,", "name,x,rt\nNA,"),
    "row labels": ",name,x,rt\n0,007,-67.49,0.512\n1,NA,1234.125\n2,Lé3,8,.75",
    "typography": CLEAN.replace("-", "\u2212").replace("é", "e\u0301"),
    "kept as text": CLEAN.replace("007", '="007"'),
    "exponent": CLEAN.replace("-67.49", "-6.749E+01"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_saved_forms_give_the_clean_table(tmp_path, form):
    assert_clean(read(tmp_path, SAVED_AS[form]))


@pytest.mark.parametrize(
    "content", [CLEAN.encode("cp1252"), b"\x96\n" + CLEAN.encode()]
)
def test_an_assumed_code_page_is_named(tmp_path, content):
    with pytest.warns(RuntimeWarning, match="Windows-1252.*Lé3"):
        assert_clean(read(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name,x\n", "no rows"),
        ("name,y\nA,1\n", r"no column 'x'.*\['name', 'y'\]"),
        ("name,x,X\nA,1,2\n", "several columns"),
        ("name,x\nA,1,5\n", "line 2.*decimal commas"),
        ("name,x\nA,1\n\nB,about 2\n", "line 4: 'about 2' is not a number"),
        ("name,x\nA,inf\n", "not a number"),
        ("name\tx\nA\t1,234\n", "could mean 1.234 or 1234"),
        ("name;x\nA;1,5\nB;1.234\n", "line 3.*could mean"),
        ('name,x\n"A,1\nB,2\n', "line 2.*quotation mark"),
        ("name,x\nВисок,1\n".encode("cp1251"), "code page"),
        (b"PK\x03\x04rest", "workbook"),
        (b"name,x\nA\x00,1\n", "binary"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_a_heading_may_state_units(tmp_path):
    table = read(tmp_path, "name,X (ms)\nA,1500\n", units={"x": {"s": 1, "ms": 1e-3}})
    assert table["x"].tolist() == [1.5]
    with pytest.raises(ValueError, match="no column 'x'"):
        read(tmp_path, "name,X (min)\nA,2\n", units={"x": {"s": 1}})


def test_other_columns_do_not_spoil_the_needed_ones(tmp_path):
    table = read(tmp_path, "name\tx\tpair\tcode\nA\t12.345\t1,2\t01\nB\t1.5\t3,4\t1\n")
    assert table["x"].tolist() == [12.345, 1.5]
    assert table["code"].tolist() == ["01", "1"]
    with pytest.warns(RuntimeWarning, match="'rt' was kept as text, as 'slow'"):
        read(tmp_path, "name,x,rt\nA,1,0.5\nB,2,0.6\nC,3,slow\n")


def test_written_names_stay_text_and_read_back(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-A1", "+x", "a\tb\n=2", "A'1", "-1"]
    path = tmp_path / "out.tsv"
    write_table(pd.DataFrame({"name": names, "x": [-0.5] * 6 + [np.nan]}), path)
    rows = list(csv.reader(path.read_text().splitlines(), delimiter="\t"))
    written = ["'=1+1", "'@SUM(A1)", "'-A1", "'+x", "a b =2", "A'1", "-1"]
    assert [row[0] for row in rows[1:]] == written
    assert [row[1] for row in rows[-2:]] == ["-0.5", "n/a"]
    assert read_table(path, required=["name"])["name"].tolist()[:4] == names[:4]
    with pytest.raises(FileExistsError, match="overwrite"):
        write_table(pd.DataFrame({"name": names}), path)


def test_file_names_are_single_distinct_components(tmp_path):
    names = ["../a", "a", "..", "", "a/b", "a\\b", "a_b", "NUL", "é", "è", "x" * 400]
    for name in names:
        (tmp_path / safe_filename(name)).touch(exist_ok=False)
    assert len(list(tmp_path.iterdir())) == len(names)
    assert safe_filename("sub-01") == "sub-01"
    assert safe_filename("NUL") != "NUL"
