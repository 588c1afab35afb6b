"""Reading another solver's table, in each form that it may come in."""

import io
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rodlqg.compare.grading.tables import Quantity, parse_quantity, read_table
from rodlqg.model import Actuator, Case, InputError, Rod, load_case

CASE = load_case("example1")
NAMES = ["cells", "regulator_eigenvalue_1", "regulator_gain_2(0.25)"]
CELLS = [8, 16, 1024]
EIGENVALUES = [-1.41381363, -1.41264176, -1.41225123]
GAINS = [-0.6386116, -0.63978348, -0.64017401]
COLUMNS = dict(zip(NAMES, [CELLS, EIGENVALUES, GAINS], strict=True))
ROWS = list(zip(CELLS, EIGENVALUES, GAINS, strict=True))
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
FRAME = pd.DataFrame(COLUMNS)
TABLE = """cells,regulator_eigenvalue_1,regulator_gain_2(0.25)
8,-1.41381363,-0.63861160
16,-1.41264176,-0.63978348
1024,-1.41225123,-0.64017401
"""
TABULAR = r"""\begin{table}\caption{Cells \& errors}
\begin{tabular}{@{}r|S[table-format=1.8]r@{}} \hline % a & b \\
$N$ & \texttt{regulator\_eigenvalue\_1} & \multicolumn{1}{c}{\verb|regulator_gain_2(0.25)|} \\
\hline\hline
$2^{3}$ & $-1.41381363$ & $-6.3861160\times10^{-1}$ \\[2pt]
16 & \num{-1.41264176} &
  $-63.978348 \cdot 10^{-2}$ \\ \cline{1-2}
1\,024 & \textbf{-1.41225123} & \num[round-mode=none]{-6.4017401e-1}
\end{tabular}\end{table}
"""
LONG = """cells,x,regulator_gain_1,regulator_cost
4,1,-0.62,0.7081
4,0,-0.87,
4,0.5,-0.69,
2,0,-0.861,0.7093
2,1,-0.615,0.7093
"""


def read(content, case=CASE):
    if isinstance(content, str | bytes):
        Path("table").write_bytes(content.encode() if isinstance(content, str) else content)
        content = "table"
    return read_table(content, case)


def one_column(cells, name="regulator_eigenvalue_1"):
    rows = "".join(f"{2**k};{cell}\n" for k, cell in enumerate(cells))
    return read(f"cells;{name}\n{rows}").columns[0]


def assert_is_the_table(table):
    eigenvalue, gain = table.columns
    assert eigenvalue.quantity == Quantity(NAMES[1], "regulator", "eigenvalue", 0)
    assert (gain.quantity.kind, gain.quantity.index, gain.quantity.position) == ("gain", 1, 0.25)
    assert (list(eigenvalue.values), list(gain.values)) == (EIGENVALUES, GAINS)
    for column in table.columns:
        assert list(column.widths) == [1 / 8, 1 / 16, 1 / 1024]
        assert column.rounding == pytest.approx([5e-9] * 3, rel=1e-9, abs=0)


def comma(text):
    return text.replace(",", ";").replace(".", ",")


def savetxt(header, **options):
    stream = io.StringIO()
    np.savetxt(stream, ROWS, header=header, **options)
    return stream.getvalue()


def printed(frame):
    return frame.to_string(float_format="{:.8f}".format)


def archive(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as zipped:
        for name, text in files.items():
            zipped.writestr(name, text)
    return stream.getvalue()


def xlsx(**sheets):
    def cell(value):
        if isinstance(value, bytes):  # the cell's own XML
            return value.decode()
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return f"<c><v>{value:.17g}</v></c>"

    files, listed, links = {}, "", ""
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    for k, (title, rows) in enumerate(sheets.items(), start=1):
        data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
        files[f"xl/worksheets/{k}.xml"] = f"<worksheet><sheetData>{data}</sheetData></worksheet>"
        listed += f'<sheet name="{title}" sheetId="{k}" r:id="r{k}"/>'
        links += f'<Relationship Id="r{k}" Type="{kind}/worksheet" Target="worksheets/{k}.xml"/>'
    book = f'<Relationship Id="r" Type="{kind}/officeDocument" Target="xl/workbook.xml"/>'
    files["_rels/.rels"] = f"<Relationships>{book}</Relationships>"
    files["xl/workbook.xml"] = f'<workbook xmlns:r="{kind}"><sheets>{listed}</sheets></workbook>'
    files["xl/_rels/workbook.xml.rels"] = f"<Relationships>{links}</Relationships>"
    return archive(files)


def edited(book, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as zipped:
        files = {name: zipped.read(name).decode() for name in zipped.namelist()}
    return archive({name: text.replace(old, new, 1) for name, text in files.items()})


def with_last_eigenvalue(cell):
    """As openpyxl and XlsxWriter do, the book asks whoever opens it to compute its formulas."""
    book = xlsx(Results=[NAMES, *ROWS[:2], [CELLS[2], cell, GAINS[2]]])
    return edited(book, "</sheets>", '</sheets><calcPr fullCalcOnLoad="1"/>')


def ods(last_eigenvalue, last_row=""):
    def cell(value):
        if isinstance(value, bytes):
            return value.decode()
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}>{text}</table:table-cell>'

    rows = [NAMES, *ROWS[:2], [CELLS[2], last_eigenvalue, GAINS[2]]]
    starts = ["<table:table-row>"] * 3 + [f"<table:table-row {last_row}>"]
    body = "".join(
        f"{start}{''.join(map(cell, row))}</table:table-row>"
        for start, row in zip(starts, rows, strict=True)
    )
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text"))
    table = f'<table:table table:name="Results">{body}</table:table>'
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{table}</office:document-content>",
        }
    )


FORMS = {
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "utf-16": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "title": ("Résultats, run 2; cells and h\n\n" + TABLE).encode("cp1252"),
    "title in brackets": "[run 2]\n" + TABLE,
    "capitals": TABLE.upper(),
    "full width": "```\n" + TABLE.replace("-1.41264176", "１．４１２６４１７６－") + "```",
    "spaces in a name": TABLE.replace("r_eigenvalue_", "r Eigenvalue "),
    "empty rows": TABLE.replace("\n", "\n,,\n\n"),
    "trailing commas": TABLE.replace("\n", ",\n"),
    "trailing commas on rows": re.sub(r"(?<=\d)\n", ",\n", TABLE),
    "spaces": TABLE.replace(",", "   "),
    "true minus": TABLE.replace("-", "−").replace("\n16,", "\n16.0,"),
    "thousands": TABLE.replace("(0.25)", "(1/4)").replace("1024", '"1,024"'),
    "fortran": TABLE.replace("-1.41264176", "-0.141264176D+01"),
    "decimal commas": "sep=;\n" + comma(TABLE).replace("1024", "1.024"),
    "any order": "\n".join(TABLE.splitlines()[i] for i in (0, 3, 1, 0, 2)),
    "fractions": re.sub(r"\n(\d+)", r"\n1/\1", TABLE).replace("cells", "h"),
    "dx": re.sub(r"\n(\d+)", r"\n1/\1", TABLE).replace("cells", "dx"),
    **{
        name: TABLE.replace("cells", name)
        for name in ("N", "n", "ncells", "num_cells", "NumElements", "elements", "modes", "nx")
    },
    "matlab": TABLE.replace("(0.25)", "_0_25_"),
    "r": TABLE.replace("(0.25)", ".0.25."),
    "latex": TABULAR,
    "latex rows": TABLE.replace(",", " & ").replace("\n", " \\\\\n").replace("_", r"\_"),
    "savetxt": savetxt(", ".join(NAMES)),
    "savetxt with commas": savetxt(" ".join(NAMES), delimiter=", "),
    "markdown": re.sub(r"(?m)^(.+)$", r"| \1 |", TABLE.replace(",", " | "))
    .replace("\n", "\n|--:|:-:|---|\n", 1)
    .replace(NAMES[1], f"`{NAMES[1]}`")
    .replace("-1.41264176", "**-1.41264176**"),
    "printed with the mesh as index": printed(FRAME.set_index("cells")),
    "workbook": xlsx(Results=[["Run 2"], NAMES, *ROWS]),
    "stored formula": with_last_eigenvalue(b"<c><f>-ABS(X9)</f><v>-1.41225123</v></c>"),
    "ods": ods(EIGENVALUES[2]),
    "heading on two lines": TABLE.replace(NAMES[1], '"regulator\neigenvalue 1"'),
    "json of quoted pairs": json.dumps(COLUMNS | {NAMES[1]: [[str(z), "0"] for z in EIGENVALUES]}),
    "json columns": json.dumps(COLUMNS, indent=1),
    "json in a fence": f"```json\n// run 2\n{json.dumps(COLUMNS)}\n```",
    "json records": json.dumps(RECORDS),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json of pandas": FRAME.to_json(),
    "json split": FRAME.to_json(orient="split", indent=1),
    "columns": COLUMNS,
    "arrays": {name: np.array(values) for name, values in COLUMNS.items()},
    "0-d arrays": {name: list(map(np.array, values)) for name, values in COLUMNS.items()},
    "records": RECORDS,
    "frame": FRAME,
    "frame with the mesh as index": FRAME.set_index("cells"),
    "record array": FRAME.to_records(index=False),
    "text stream": io.StringIO(TABLE.replace("\n", "\r\n")),
    "binary stream": io.BytesIO(TABLE.encode("utf-16")),
    "workbook stream": io.BytesIO(xlsx(Results=[NAMES, *ROWS])),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_table_however_it_comes(form):
    table = read(FORMS[form])
    assert_is_the_table(table)
    assert table.notes == []


@pytest.mark.parametrize(
    ("content", "left_out"),
    [
        (FRAME.assign(time=0.1).to_csv(index=False), ["'time'"]),
        (FRAME.assign(N=[9, 17, 1025]).to_csv(index=False), ["'n'"]),
        (FRAME.assign(regulator_eigenvalue_1_error=0.1), ["'regulator_eigenvalue_1_error'"]),
        (FRAME.to_csv(), ["no name"]),
        (printed(FRAME), ["no name"]),
        (printed(FRAME.assign(**{"wall time": 0.1})[::-1]), ["no name", "'wall_time'"]),
        (
            " ".join(f'"{name}"' for name in NAMES)
            + "".join(f'\n"{k}" {n} {a} {b}' for k, (n, a, b) in enumerate(ROWS, start=1)),
            ["no name"],
        ),
        (COLUMNS | {"solver": "mine"}, ["'solver'"]),
        (xlsx(About=[["Mine"]], Results=[NAMES, *ROWS]), ["'About'"]),
    ],
    ids=range(9),
)
def test_each_column_left_out_has_a_note(content, left_out):
    table = read(content)
    assert_is_the_table(table)
    assert all(name in note for name, note in zip(left_out, table.notes, strict=True))


BOOK = xlsx(Old=[NAMES, [4, 1, 1]], Results=[NAMES, *ROWS])
HIDDEN = edited(BOOK, 'name="Old"', 'name="Old" state="hidden"')
NOTED = FRAME.assign(note=["two\n# lines", "", 'a "b"']).to_csv(index=False)
COMPUTED = "A formula with no stored value is computed here, in B4."
REMARKS = [
    (with_last_eigenvalue(b"<c><f>-1*1.41225123</f><v/></c>"), COMPUTED),
    (with_last_eigenvalue(b"<c><f>-1.41225123*$A$4/1024</f><v>0</v></c>"), COMPUTED),
    (ods(b'<table:table-cell table:formula="of:=-1.41225123*[.A2]/8"/>'), COMPUTED),
    (ods(EIGENVALUES[2], 'table:visibility="filter"'), "Row 4: hidden, and read"),
    (HIDDEN, "The hidden worksheet 'Old' is left out"),
    (edited(FORMS["workbook"], "<row><c><v>16", '<row hidden="1"><c><v>16'), "Row 4: hidden"),
    (
        edited(
            FORMS["workbook"], "<sheetD", '<cols><col min="2" max="2" hidden="1"/></cols><sheetD'
        ),
        "The column 'regulator_eigenvalue_1' is hidden",
    ),
    (NOTED, "Row 2: a quoted cell with a line break"),
    (TABLE + "2048\n", "Row 5: fewer cells than headings"),
    ("cells,regulator_cost,time\n4,1,2\n\n" + TABLE, "The table from row 1 is left out"),
    (json.dumps({"columns": NAMES, "data": ROWS, "h": [1]}), "The key 'h' is left out"),
]


@pytest.mark.parametrize(("content", "note"), REMARKS, ids=[note for _, note in REMARKS])
def test_what_a_glance_would_miss_gives_the_clean_table_and_a_note(content, note):
    table = read(content)
    assert_is_the_table(table)
    assert table.notes[0].startswith(note)


@pytest.mark.parametrize(
    "content",
    [
        with_last_eigenvalue(b'<c t="e"><f>1/0</f><v>#DIV/0!</v></c>'),
        with_last_eigenvalue(b'<c t="e"><v>#REF!</v></c>'),
        ods(
            b'<table:table-cell table:formula="of:=1/0" office:value-type="float" office:value="0">'
            b"<text:p>#DIV/0!</text:p></table:table-cell>"
        ),
        json.dumps(COLUMNS | {NAMES[1]: [*EIGENVALUES[:2], [np.nan, np.nan]]}),
        json.dumps(COLUMNS | {NAMES[1]: [*EIGENVALUES[:2], [-np.inf, 0]]}),
        FRAME.assign(**{NAMES[1]: [*EIGENVALUES[:2], "#N/A"]})
        .iloc[:, [1, 0, 2]]
        .to_csv(index=False),
    ],
    ids=range(6),
)
def test_an_error_cell_or_a_pair_that_is_not_finite_is_a_failure(content):
    table = read(content)
    eigenvalue, gain = table.columns
    assert (list(eigenvalue.values), eigenvalue.missing) == (EIGENVALUES[:2], (1 / 1024,))
    assert list(gain.values) == GAINS and "is not a finite number" in table.notes[0]


@pytest.mark.parametrize("cell", ["NaN", "-inf", "NA", "#DIV/0!", "(nan+nanj)", "1e999", "*****"])
def test_a_cell_that_is_not_finite_is_left_out_and_recorded(cell):
    table = read(TABLE.replace("-1.41225123", cell))
    eigenvalue, gain = table.columns
    assert (list(eigenvalue.values), eigenvalue.missing) == (EIGENVALUES[:2], (1 / 1024,))
    assert (list(gain.values), gain.missing) == (GAINS, ())
    (note,) = table.notes
    assert "Row 4 of regulator_eigenvalue_1" in note


def test_an_empty_cell_is_no_failure():
    eigenvalue = read(TABLE.replace("-1.41225123", "")).columns[0]
    assert (list(eigenvalue.widths), eigenvalue.missing) == ([1 / 8, 1 / 16], ())


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["-9.9876", "-10.0701"], [5e-5, 5e-5]),
        (["-9.98765", "-10.0701"], [5e-6, 5e-5]),
        (["-1.25", "-1.23456"], [5e-6, 5e-6]),
        (["1.20e-3", "4.56e-5"], [5e-6, 5e-8]),
        (["0.0012", "0.0000"], [5e-5, 5e-5]),
        (["0.0000", "-0.0000"], [5e-5, 5e-5]),
        (["0", "0.0"], [0, 0]),
        (["-1.015318300000000029e+01"], [5e-7]),
        (["-1.4122511343664807"], [2.0**-53]),
        ([f"{np.float32(-1.4122511):.18e}"], [2.0**-24]),
        (["-3.2371+122.48j"], [np.hypot(5e-5, 5e-3)]),
    ],
)
def test_rounding_of_printed_numbers(cells, expected):
    assert one_column(cells).rounding == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([-10.153183, -10.07], 5e-7),
        (np.float32([-1.413, -1.412]), 5e-4),
        (np.float32([-1.4122511, -1.4122513]), 2.0**-24),
        (pd.Series([-1.413, -1.412], dtype="float32"), 5e-4),
        (np.complex64([-1.413 + 2.25j, -1.412 + 2.26j]), np.hypot(5e-4, 5e-3)),
    ],
)
def test_rounding_of_floats(values, expected):
    (column,) = read({"cells": np.array([8, 16]), NAMES[1]: values}).columns
    assert column.rounding == pytest.approx([expected] * 2, rel=1e-9, abs=0)
    assert list(column.values) == list(values)


@pytest.mark.parametrize(
    ("meshes", "expected"),
    [
        ({"h": ["0.333", "0.0312", "0.0156"]}, [1 / 3, 1 / 32, 1 / 64]),
        ({"h": ["0.4000", "0.0039"]}, [0.4, 0.0039]),
        ({"h": ["0.0078", "0.0039"], "cells": [128, 256]}, [1 / 128, 1 / 256]),
        ({"h": ["0.150", "0.075"], "cells": [10, 20]}, [0.15, 0.075]),
    ],
)
def test_a_rounded_width_is_restored_only_where_its_cells_are_certain(meshes, expected):
    (column,) = read(meshes | {NAMES[1]: EIGENVALUES[: len(expected)]}).columns
    assert list(column.widths) == expected


def test_vectors_of_eigenvalues_are_sorted_and_numbered():
    spectra = [[-9, -2 - 1j, np.inf, -2 + 1j], -np.arange(9.0, 0, -1), [-1, np.nan]]
    table = read({"cells": [4, 8, 16], "regulator_eigenvalues": spectra})
    assert [column.quantity.name[-2:] for column in table.columns] == [f"_{k}" for k in "123456"]
    values = [list(column.values) for column in table.columns]
    assert values == [[-2 + 1j, -1], [-2 - 1j, -2], [-9, -3], [-4], [-5], [-6]]
    assert {column.missing for column in table.columns} == {(1 / 16,)}
    assert "1 infinite eigenvalue" in table.notes[0]


def test_json_has_complex_numbers_as_pairs():
    table = read('[{"N": 4, "regulator_eigenvalues": [[-9.5, 0], [-2.25, -1.5]]}]')
    assert [list(column.values) for column in table.columns] == [[-2.25 - 1.5j], [-9.5]]


X, K = [[0, 1], [1, 0, 0.5]], [[-0.861, -0.615], [-0.62, -0.87, -0.69]]
WIDE = {"cells": [2, 4], "regulator_gain_1": K, "regulator_cost": [0.7093, 0.7081]}


@pytest.mark.parametrize(
    "content",
    [
        LONG,
        pd.read_csv(io.StringIO(LONG)),
        pd.read_csv(io.StringIO(LONG)).set_index(["cells", "x"]),
        WIDE | {"x": X},
        json.dumps(WIDE | {"x": X}),
        WIDE | {"regulator_gain_1": [(X[0], K[0]), np.array([X[1], K[1]])]},
    ],
    ids=range(6),
)
def test_gain_functions(content):
    table = read(content)
    gain, cost = table.columns
    assert (gain.quantity.kind, list(gain.widths), gain.values.size) == (
        "gain_function",
        [0.5, 0.25],
        0,
    )
    assert [list(samples.x) for samples in gain.functions] == [[0, 1], [0, 0.5, 1]]
    assert list(gain.functions[1].values) == [-0.87, -0.69, -0.62]
    assert gain.rounding == pytest.approx([5e-4, 5e-3])
    assert (list(cost.values), cost.missing, table.notes) == ([0.7093, 0.7081], (), [])


def test_a_gain_function_as_a_callable():
    (gain,) = read(
        [{"h": 0.1, "regulator_gain_2": np.sin}, {"h": 0.5, "regulator_gain_2": np.cos}]
    ).columns
    assert (list(gain.functions), list(gain.rounding)) == ([np.cos, np.sin], [0, 0])


def test_samples_that_are_not_finite_are_left_out_and_recorded():
    table = read(LONG.replace("-0.69", "nan").replace("-0.615", "inf"))
    gain = table.columns[0]
    assert (list(gain.widths), gain.missing, len(table.notes)) == ([0.25], (0.5, 0.25), 2)
    assert list(gain.functions[0].values) == [-0.87, -0.62]


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        ([0, 1.0472, 2.0944, 3.1416], np.pi * np.arange(4) / 3),
        ([0, 1, 2, 3], [0, 1, 2, 3]),
        ([0, 0.5, 2, 3.1416], [0, 0.5, 2, np.pi]),
    ],
)
def test_rounded_positions(x, expected):
    case = Case(rod=Rod(length=np.pi), actuators=[Actuator(0)])
    (gain,) = read({"cells": [3], "regulator_gain_1": [(x, [1, 2, 3, 4])]}, case).columns
    assert gain.functions[0].x == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Filter Eigenvalue 2", ("filter_eigenvalue_2", "filter", "eigenvalue", 1)),
        ("regulator_gain_1_0_", ("regulator_gain_1(0)", "regulator", "gain", 0, 0.0)),
        ("filter.gain.2.1e.3.", ("filter_gain_2(1e-3)", "filter", "gain", 1, 0.001)),
        ("regulator_gain_3", ("regulator_gain_3", "regulator", "gain_function", 2)),
        ("regulator_cost", ("regulator_cost", "regulator", "cost")),
        (
            "regulator_cost(1 - x^2)",
            ("regulator_cost(1-x^2)", "regulator", "cost", 0, None, "1-x^2"),
        ),
    ],
)
def test_names(name, expected):
    assert parse_quantity(name, load_case("example3")) == Quantity(*expected)


NEAR_MISSES = """regulator_eigenvlaue_2 regulater_gain_1(0) regulator_gian_1(0) eigenvalue_2
    reg_eig_2 cels
    regulator_eigenvalue regulator_eigenvalue_2_imag regulator_gain_1_0_25 regulator_gain_1__5_
    regulator_gain(0) regulator_gain_1(0 filter_cost regulator_costs regulator_cost_x_2_"""


@pytest.mark.parametrize("name", NEAR_MISSES.split())
def test_a_near_miss_is_an_error_and_no_extra_column(name):
    with pytest.raises(InputError, match="unknown column"):
        read(FRAME.assign(**{name: 1.0}).to_csv(index=False))


REFUSALS = [
    ("", "no header row"),
    ("cells,regulator_eigenvalue_1\n", "no row under the header"),
    ("cells\n8\n", "no column to grade"),
    ("cells,lambda\n8,1\n", "no column to grade among 'lambda'"),
    (TABLE.replace("eigenvalue", "eigenvlaue"), "did you mean 'regulator_eigenvalue_1'"),
    (TABLE.replace("-1.41264176", "big"), "row 3, column regulator_eigenvalue_1: 'big'"),
    (TABLE.replace("\n16", "\n8"), "row 3, column cells: row 2 has the same mesh"),
    (TABLE.replace("\n16", "\n16.5"), "row 3, column cells: expected a positive whole number"),
    (TABLE.replace("\n16", "\nnan"), "row 3, column cells: expected a positive whole number"),
    (TABLE.replace("-1.41264176", "-1,41264176"), "row 3: 4 cells under 3 headings"),
    (re.sub(r"(?<=\d)\n", ",7\n", TABLE).replace(",", " "), "row 2: 4 cells under 3 headings"),
    (TABLE.replace("-1.41264176", "").replace(",", " "), "row 3: 2 cells under 3 headings"),
    (TABLE.replace("gain_2", "gain_3"), "its number: must be from 1 to 2"),
    (TABLE.replace("0.25", "2"), "off the rod"),
    (TABLE.replace("regulator_e", "filter_e"), "no sensor"),
    (TABLE.replace("gain_2(0.25)", "eigenvalue_1"), "is there twice"),
    (TABLE.replace("(0.25)", ""), "need their positions, in a column 'x'"),
    (TABLE.replace("gain_2(0.25)", "cost(1/x)"), "its initial state: not finite at x = 0"),
    ("cells;regulator_eigenvalue_1\n8;-1,413\n16;-1,412", "row 2, column regulator_eigenvalue_1"),
    ("cells,regulator_cost\n8,nan\n", "it has no finite number"),
    (FRAME.assign(a=1, b=GAINS).to_string(max_cols=4), "cut or wrapped"),
    (TABULAR.replace("$-1.41381363$", r"$-1.4\pm0.1$"), "row 5, column regulator_eigenvalue_1"),
    (LONG.replace("-0.87,", "-0.87,0.7"), "row 3, column regulator_cost: row 2 has another value"),
    (LONG.replace("4,0.5", "4,0"), "two values at x = 0"),
    (LONG.replace("4,0.5", "4,1.5"), "row 4, column x: 1.5 is off the rod"),
    (LONG.replace("2,1,", "3,1,"), "at least two positions"),
    (WIDE | {"x": X[::-1]}, "2 value(s) at 3 position(s)"),
    (COLUMNS | {"cells": [8, 16]}, "3 entries, but cells has 2"),
    (COLUMNS | {"regulator_eigenvalues": [[-1.0]] * 3}, "is there twice"),
    (COLUMNS | {NAMES[1]: [[-1, 2]] * 3}, "expected one number"),
    (COLUMNS | {NAMES[1]: [True] * 3}, "'True' is not a finite number"),
    ({NAMES[1]: EIGENVALUES}, "no column is named 'cells' or 'h'"),
    (ROWS, "row 1: expected a mapping"),
    (None, "a table is a path"),
    ('{"cells": [8],\n"cells": [4]}', "is there twice"),
    ('{"cells": [8],\n"h" [1]}', "line 2: not valid JSON"),
    (archive({"a.txt": TABLE}), "cannot read this as a workbook"),
    (with_last_eigenvalue(b"<c><f>-ABS(B3)</f><v>0</v></c>"), "'=-ABS(B3)' has no stored value"),
    (with_last_eigenvalue(b"<c><f>-2^2</f></c>"), "'=-2^2' has no stored value"),
    (with_last_eigenvalue(b"<c><f>B4+1</f></c>"), "'=B4+1' has no stored value"),
    (edited(xlsx(A=[NAMES, *ROWS]), 'name="A"', 'name="A" state="hidden"'), "hidden worksheet 'A'"),
    (NOTED.replace("-1.41264176", "x"), "row 4, column regulator_eig"),
    (FRAME.assign(note="ditto").to_csv().replace("ditto", '"'), "looks like a row of its own"),
    ('cells,note,regulator_cost\n4,"coarse,1\n8,,2\n', "row 2: a quote is not closed"),
    (Path("absent.csv"), "absent.csv: cannot read the file"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[text for _, text in REFUSALS])
def test_refusals_name_their_cause(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)
