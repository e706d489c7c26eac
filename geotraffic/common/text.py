"""Text, numbers and clock times as people save and type them."""

import math
import re
import unicodedata
from pathlib import Path

from geotraffic.common.errors import InputError

MAX_TEXT_BYTES = 1_000_000_000
_WESTERN = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "big5"]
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
    path: Path,
    warnings: list[str] | None = None,
    *,
    max_bytes: int = MAX_TEXT_BYTES,
    label: str = "",
) -> str:
    """A file's text with Unix line ends. A guessed encoding is noted in `warnings`."""
    check_file(path, max_bytes)
    label = label or str(path)
    text = decode(path.read_bytes(), label, warnings)
    if not text or text.isspace():
        raise InputError(f"{label} is empty. Save or download it again.")
    return text


def decode(data: bytes, label: str, warnings: list[str] | None = None) -> str:
    """Text from bytes in UTF-8, UTF-16, UTF-32 or, failing those, a guessed legacy code page."""
    encoding = _encoding(data)
    is_guess = not encoding.startswith("utf")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" and not is_guess:
            raise InputError(
                f"{label} starts as {encoding.removesuffix('-sig').upper()} text but is damaged or "
                f"cut short at byte {error.start}. Save it again as UTF-8."
            ) from None
        text, is_guess = data.decode(encoding, errors="replace"), True
    if is_guess and warnings is not None:
        warnings.append(
            f"{label} is not valid UTF-8, and its code page was guessed: {encoding}. "
            "If names look wrong, save it as UTF-8."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{label} is not a text file. Check its format and its extension.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    """chardet's answer, kept from three mistakes.

    It takes UTF-8 with a stray byte for Thai, and lone accents, as in "Niccolò", for Cyrillic. And
    it overlooks a few names among many numbers, so it is shown only the words that are not ASCII.
    """
    valid = data.decode(errors="ignore")
    if "\0" not in valid.rstrip("\0"):  # which UTF-16 and UTF-32 are full of
        accents = len(valid) - len(valid.encode("ascii", "ignore"))
        if 3 * (len(data) - len(valid.encode())) <= accents:
            return "utf-8"
        data = b" ".join(re.findall(rb"[A-Za-z ]{0,20}[\x80-\xff][@-\xff ]*", data[:2_000_000]))
    import chardet

    likely = _WESTERN + _OTHER_SCRIPTS * bool(re.search(rb"[\x80-\xff]{3}", data))
    found = chardet.detect(
        data, include_encodings=likely, compat_names=False, empty_input_encoding="cp1252"
    )
    return found["encoding"] or "cp1252"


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
