import csv
import io

import numpy as np
import pytest

from reach import ReachError
from reach.formats.text import decode, write_csv


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(encoding):
    assert decode("a é\r\nb\rc\n".encode(encoding)) == "a é\nb\nc\n"


def test_a_legacy_code_page_is_not_guessed():
    assert decode("; für\n1".encode("cp1252")) == "; f\ufffdr\n1"


def test_binary_data_is_refused():
    with pytest.raises(ReachError, match="not a text file"):
        decode(b"PK\x03\x04\x00\x00")


def test_numbers_keep_every_digit():
    row = [0.1 + 0.2, np.float64(-1e-300), np.int64(-3), None, "-1.5", "a,b"]
    assert write_csv("abcdef", [row]) == 'a,b,c,d,e,f\n0.30000000000000004,-1e-300,-3,,-1.5,"a,b"\n'


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+A1", "@SUM(A1)", " =1", "\t=1", "\r=1"])
def test_text_cannot_be_a_formula(text):
    rows = list(csv.reader(io.StringIO(write_csv([text], [[text]]))))
    assert [row[0][0] for row in rows] == ["'", "'"]


def test_nor_where_a_spreadsheet_splits_on_semicolons():
    assert write_csv(["a;=1"], []) == "a;'=1\n"
