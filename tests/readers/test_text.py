"""Encodings and clock times, as people save and type them."""

import pytest

from geotraffic.common.errors import InputError
from geotraffic.common.text import parse_clock_s, read_text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Töölönkatu", "cp1252"),
        ("Новодмитровская улица, Складочный тупик", "cp1251"),
        ("Töölö 中", "utf-16-be"),
        ("Töölö 中", "utf-32"),
    ],
)
def test_encodings(save, text, encoding):
    warnings = []
    assert read_text(save(f'name = "{text}"\r\n', encoding), warnings) == f'name = "{text}"\n'
    assert bool(warnings) == encoding.startswith("cp")


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a.txt").write_bytes("Töölö ".encode() + b"\x92")
    assert read_text(tmp_path / "a.txt").startswith("Töölö")


@pytest.mark.parametrize("text", ["20:15", "20:15:00", " 8:15 PM", "20.15", "2015", "20h15"])
def test_clock_times(text):
    assert parse_clock_s(text) == 72_900


@pytest.mark.parametrize("text", ["25:00", "8:60", "13:00 pm", "noon", "8.5", ""])
def test_bad_clock_times(text):
    with pytest.raises(InputError, match="08:15"):
        parse_clock_s(text)
