"""Encodings and clock times, as people save and type them."""

import pytest

from geotraffic.common.errors import InputError
from geotraffic.common.text import parse_clock_s, read_text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Töölönkatu", "cp1252"),
        ("Новодмитровская улица, Складочный тупик", "cp1251"),
        ("Via Giosuè Carducci", "cp1252"),
        ("Οδός Ερμού, Λεωφόρος Αλεξάνδρας", "cp1253"),
        ("ถนนสุขุมวิท, ถนนสีลม", "cp874"),
        ("青山通り, 明治通り", "cp932"),
        ("中山路, 人民大道", "cp936"),
        ("세종대로, 강남대로", "cp949"),
        ("中山北路, 仁愛路", "cp950"),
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


def test_one_name_among_many_numbers(save):
    text = "1,24.94,60.17,400\n" * 20_000 + "Улица Ленина,24.94,60.17,400\n"
    assert read_text(save(text, "cp1251")) == text


def test_unicode_that_is_cut_short(tmp_path):
    (tmp_path / "a.txt").write_bytes("name,veh_h".encode("utf-16")[:-1])
    with pytest.raises(InputError, match="UTF-16 text but is damaged"):
        read_text(tmp_path / "a.txt")


@pytest.mark.parametrize("text", ["20:15", "20:15:00", " 8:15 PM", "20.15", "2015", "20h15"])
def test_clock_times(text):
    assert parse_clock_s(text) == 72_900


@pytest.mark.parametrize("text", ["25:00", "8:60", "13:00 pm", "noon", "8.5", ""])
def test_bad_clock_times(text):
    with pytest.raises(InputError, match="08:15"):
        parse_clock_s(text)
