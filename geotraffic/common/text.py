"""Text, numbers and clock times as people save and type them."""

import codecs
import math
import re
import unicodedata
from pathlib import Path

from geotraffic.common.errors import InputError

MAX_TEXT_BYTES = 1_000_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_CLOCK = re.compile(
    r"(?:\d{4}-\d\d-\d\d[t ])?(\d{1,2})(?:[:.h](\d\d)(?::(\d\d(?:\.\d+)?))?)?\s*(?:([ap])\.?m\.?)?"
)
_BLANKS = frozenset(["", "n/a", "#n/a", "nan", "null", "<null>", "<na>", "nat"])


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse a file that is missing, unreadable, empty or larger than `max_bytes`."""
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no such file. Check the path.")
        if not path.is_file():
            raise InputError(f"{path} is not a file. Name a file, not a folder or a device.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if size == 0:
        raise InputError(f"{path} is empty. Save or download it again.")
    if size > max_bytes:
        raise InputError(
            f"{path} is too large: {size / 1e6:,.0f} MB, and the limit for such a file is "
            f"{max_bytes / 1e6:,.0f} MB. Cut it down to the area of study."
        )


def read_text(
    path: Path, warnings: list[str] | None = None, *, max_bytes: int = MAX_TEXT_BYTES
) -> str:
    """A file's text with Unix line ends. A guessed encoding is noted in `warnings`."""
    check_file(path, max_bytes)
    text = decode(path.read_bytes(), str(path), warnings)
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Save or download it again.")
    return text


def decode(data: bytes, label: str, warnings: list[str] | None = None) -> str:
    """Text from bytes in UTF-8, UTF-16, UTF-32 or, failing those, a guessed legacy code page."""
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(
                f"{label} starts as {marked.removesuffix('-sig').upper()} text but is damaged or "
                f"cut short at byte {error.start}. Save it again as UTF-8."
            ) from None
        encoding = _legacy_encoding(data)
        text = data.decode(encoding, errors="replace")
        if warnings is not None:
            warnings.append(
                f"{label} is not valid UTF-8, and its code page was guessed: {encoding}. "
                "If names look wrong, save it as UTF-8."
            )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{label} is not a text file. Check its format and its extension.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _legacy_encoding(data: bytes) -> str:
    """Latin scripts have lone accents, too few for statistics; other scripts come in runs."""
    words = re.findall(rb"[A-Za-z ]{0,20}[\x80-\xff][\x80-\xffA-Za-z ]*", data[:2_000_000])
    sample = b" ".join(words[:2000])
    as_utf8 = sample.decode(errors="replace")
    if 4 * as_utf8.count("\ufffd") <= sum(letter > "\x7f" for letter in as_utf8):
        return "utf-8"  # With a few stray bytes.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    if in_runs * 2 <= sum(byte > 127 for byte in sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"


def cell_text(value: object) -> str:
    """A cell or attribute as trimmed text: "" where it is blank, and "7" for the number 7.0."""
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value).strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.encode(errors="replace").decode())
        text = text.replace("\xa0", " ").strip("\u200b\ufeff ")
    return "" if text.lower() in _BLANKS else text


def fold(name: str) -> str:
    """A column name or a code without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def without_accents(text: str) -> str:
    """The text with plain letters for accented ones."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def words(name: str) -> list[str]:
    """The words and numbers of a name like "AB_Lanes2" or "speedLimit", without case or accents."""
    letters = without_accents(name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", letters)
    return re.findall(r"\d+|[^\W\d_]+", spaced.casefold())


def parse_number(text: str) -> float:
    """A finite number written with a decimal point or comma, or NaN."""
    try:
        number = float(
            text.replace(",", ".").replace("．", ".").replace("−", "-").replace("_", "?")
        )
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def parse_clock_s(text: str) -> float:
    """Seconds after midnight from "08:15", "8:15:30", "8.15", "0815" or "8:15 pm"."""
    spelled = re.sub(r"^(\d\d?)(\d\d)$", r"\1:\2", text.strip().lower())
    match = _CLOCK.fullmatch(spelled)
    if match:
        hour, minute, second = (float(part or 0) for part in match.groups()[:3])
        half = match[4]
        if minute < 60 and second < 60 and (1 <= hour <= 12 if half else hour <= 24):
            hour = hour % 12 + 12 * (half == "p") if half else hour
            if (total_s := hour * 3600 + minute * 60 + second) <= 86_400:
                return total_s
    raise InputError(f'"{text[:40]}" is not a time of day. Write it like "08:15".')
