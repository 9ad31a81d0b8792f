import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sknature.benchmarks import Table


def test_text_aligns_left_and_numbers_right():
    table = Table(["method", "mean"], [("pbo", 0.25), ("whale", None), ("de", 1234.5)])
    assert str(table).splitlines()[2:] == ["pbo       0.25", "whale        -", "de      1234.5"]
    assert table.to_pandas()["mean"].sum() == 1234.75


@given(st.text(st.characters(exclude_characters="\0")), st.floats(allow_nan=False))
def test_csv_keeps_every_digit_and_holds_no_formula(name, number):
    text = Table(["name", "value"], [(name, number)]).to_csv()
    _, (cell, digits) = csv.reader(io.StringIO(text, newline=""))
    assert float(digits) == number and cell in (name, f"'{name}")
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))


@pytest.mark.parametrize(
    ("export", "name", "expected"),
    [
        (Table.to_csv, "=1+1", '"\'=1+1"'),
        (Table.to_markdown, "a|*b* <i>\nc_d", r"| a\|\*b\* \<i\> c_d |"),
        (Table.to_latex, r"\x_1 & 5%", r"\textbackslash{}x\_1 \& 5\% \\"),
        (Table._repr_html_, "<b>&", "&lt;b&gt;&amp;"),
    ],
)
def test_a_name_is_never_markup(export, name, expected):
    assert export(Table([name], [(name,)])).count(expected) == 2


def test_an_export_to_a_path_is_utf8(tmp_path):
    table = Table(["name"], [("Połap",)])
    table.to_markdown(tmp_path / "table.md")
    assert (tmp_path / "table.md").read_bytes() == table.to_markdown().encode()
