"""A report's warnings and notes: plain words for its reader, and the rest folded away."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from geotraffic.common.warning_kinds import warning_facts
from geotraffic.common.wording import capitalised

_FOLDER = r"(?:(?!\.\w+(?:[\s:,;)]|\.?$))[^\\/\n])+[\\/]"
"""A folder's name and its slash. It may hold spaces, but not the ending of a file's name."""
_FOLDERS = re.compile(rf"""(?<![^\s"(])(?:[A-Za-z]:|~|\.\.|\\)?[\\/](?!\s)(?:{_FOLDER})+""")
_OWN_TERM = re.compile(r"\w_\w| = |\[\w|--\w|\w\.(?:toml|json|geojson|csv|gpkg)\b|directed road")
"""A key, an option or a file of ours."""


@dataclass(frozen=True)
class Notes:
    """Sentences for the page."""

    warnings: list[str]
    """Those that could change the conclusion, without the advice that only an author can follow."""
    folded: list[str]
    """All the warnings in full, and then the other notes."""


def without_folders(sentence: str) -> str:
    """With only the name of each file: a mailed page must not show its author's folders."""
    return _FOLDERS.sub("", sentence)


def _for_reader(warning: str) -> str:
    """Its first sentence, and those that follow up to the first in our own terms."""
    sentences = re.split(r"(?<=\.)\s+(?=[A-Z\[a-z]\S*)", warning)
    plain = [k for k, each in enumerate(sentences) if k and _OWN_TERM.search(each)]
    return " ".join(sentences[: min(plain, default=len(sentences))])


def notes(warnings: Iterable[str], *others: Iterable[str]) -> Notes:
    """From warnings of both kinds, and any lists of other notes."""
    facts = warning_facts(warnings)
    everything = (each for some in (facts["warnings"], *others) for each in some)
    return Notes(
        list(dict.fromkeys(_for_reader(without_folders(each)) for each in facts["key_warnings"])),
        list(dict.fromkeys(map(without_folders, everything))),
    )


def plain_changes(phrases: Mapping[str, str]) -> list[str]:
    """From `change_phrases`: each one's sentence, or its phrase if that is in our own terms."""
    return [
        f"{capitalised(phrase)}." if _OWN_TERM.search(sentence) else sentence
        for sentence, phrase in phrases.items()
    ]
