import csv
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labs_pce.errors import InputError
from labs_pce.formats import cells, tables
from labs_pce.formats.tables import format_row, format_table, parse_table

COLUMNS = ("solver", "length", "cpu_seconds", "solved")
HEADER = "solver,length,cpu_seconds,solved\n"
SAVED_AS = {
    "German": "solver;length;cpu_seconds;solved\npce;20;1,234;WAHR\ntabu;1.200;0,5;FALSCH",
    "tabs": "Solver\tLength \tCPU Seconds\tsolved\npce\t20.0\t1.234\t1.0\ntabu\t1.2E+03\t.5\t0\n",
    "sep line": "sep=;\n" + HEADER.replace(",", ";") + "pce;20;1.234;1\ntabu;1200;0.5;0\n",
    "quoted": '"solver","length","cpu-seconds","solved"\n"pce","20","1.234","TRUE"\n'
    '"tabu","1,200","0.5","FALSE"\n',
    "title and margins": 'My "best, runs,,,,\n,,,,\n,' + HEADER + ",pce,20,1.234,yes,\n,,,,\n"
    '# a "comment\n,tabu,1200,5e-1,no,\n\n',
    "savetxt": "# solver length cpu_seconds solved\npce  20 1.234 1\ntabu 1200 0.5 0\n",
    "joined files": HEADER + "pce,20,1.234,true\n" + HEADER + "tabu,1200,0.5,false\n",
    "Markdown": "| solver | length | cpu_seconds | solved |\n|---|--:|---|---|\n"
    "| pce | 20 | 1.234 | true |\n| tabu | 1\xa0200 | 0.5 | false |\n",
}


def values(table):
    return [
        (
            row.text("solver"),
            row.integer("length"),
            row.number("cpu_seconds"),
            row.boolean("solved"),
        )
        for row in table.rows
    ]


@pytest.mark.parametrize("style", SAVED_AS)
def test_a_table_reads_the_same_however_saved(style):
    table = parse_table(SAVED_AS[style], COLUMNS)
    assert values(table) == [("pce", 20, 1.234, True), ("tabu", 1200, 0.5, False)]


def test_too_many_rows_or_cells_are_refused(monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 3)
    monkeypatch.setattr(cells, "MAX_ROW_CELLS", 5)
    assert len(parse_table("a,b\n" + "1,2\n,\n" * 3, "ab").rows) == 3
    for body in ("1,2\n" * 4, "1," * 6):
        with pytest.raises(InputError, match="than the limit"):
            parse_table("a,b\n" + body, "ab")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("solver,length,seconds,solved\n", "no column cpu_seconds; it has solver, length"),
        ("length," + HEADER, "line 1: two columns are named length"),
        (HEADER + 'pce,20,"1,234",true', "line 2: .*could be 1.234 or 1234"),
        (HEADER.replace(",", ";") + "pce;20;1.234;true", "line 2: .*could be 1.234 or 1234"),
        (HEADER + "pce,20,1,5,true", "line 2: there are more cells"),
        (HEADER + '\n"pce,20,1,true\ntabu,20,1,true\n', "line 3: a quote is never closed"),
        (HEADER + "pce,20.5,1,true", "line 2: length is '20.5', not a whole number"),
        (HEADER + "pce,20,1e999,true", "not a finite number"),
        (HEADER + "pce,20", "line 2: cpu_seconds is empty"),
        (HEADER + "#N/A,#N/A,1,true", "line 2: length is '#N/A'"),
    ],
)
def test_faults_name_the_line_and_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        values(parse_table(text, COLUMNS))


def test_large_integers_stay_exact_and_rounded_ones_can_be_refused():
    whole, rounded = parse_table(f"seed\n{2**63 - 1}\n9.22337E+18\n", ["seed"]).rows
    assert whole.integer("seed", exact=True) == 2**63 - 1
    assert rounded.integer("seed") == 922337 * 10**13
    with pytest.raises(InputError, match="spreadsheet has rounded"):
        rounded.integer("seed", exact=True)


def test_a_count_has_one_reading_unless_both_are_whole():
    count, doubtful = parse_table('runs\n"1,297"\n"2,000"\n', ["runs"]).rows
    assert count.integer("runs") == 1297
    with pytest.raises(InputError, match=r"could be 2\.000 or 2000"):
        doubtful.integer("runs")


def test_a_row_is_one_line_with_bare_numbers():
    row = [-3, -1.5e-7, np.float64(0.25), np.int64(4), True, np.False_, None, "\t=1", "a\r\nb"]
    assert format_row(row) == "-3,-1.5e-07,0.25,4,true,false,,'=1,a b\n"


@given(
    st.text(st.sampled_from("=+-@#'\",;| `aé1") | st.characters(categories=["L", "N", "P", "S"])),
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from(",;\t"),
)
def test_written_cells_come_back_and_are_no_formulas(text, number, delimiter):
    line = format_row([text, number, 0.5], delimiter)
    first_cell = next(csv.reader([line], delimiter=delimiter))[0]
    assert not first_cell.lstrip().startswith(tuple("=+-@"))
    (row,) = parse_table(format_row("abc", delimiter) + line, "abc").rows
    assert (row.get("a"), row.number("b")) == (unicodedata.normalize("NFC", text.strip()), number)


def test_one_table_for_the_terminal_and_for_markdown():
    rows = [("a|b", 1.5), ("two\nlines", -22)]
    assert format_table(("name", "x"), rows) == "name         x\na|b        1.5\ntwo lines  -22"
    assert format_table(("name", "x"), rows, markdown=True).splitlines() == [
        "| name      |   x |",
        "| --------- | --: |",
        r"| a\|b      | 1.5 |",
        "| two lines | -22 |",
    ]


@given(st.text(',;"\n #.-e019ab', max_size=40))
def test_any_body_is_read_or_refused_with_its_line(body):
    try:
        numbers = [row.number("a") for row in parse_table("a,b\n" + body, "ab").rows]
    except InputError as error:
        assert ", line " in str(error)
    else:
        assert np.isfinite(numbers).all()
