"""Tells the warnings that could change a conclusion from those that need no action."""

from collections.abc import Iterable, Mapping
from typing import Any


class Remark(str):
    """A warning that only says how something was read or assumed. Any other is a *key* warning."""


def remark_if(harmless: object, sentence: str, cure: str) -> str:
    """A remark, or else a key warning with its cure."""
    return Remark(sentence) if harmless else f"{sentence} {cure}"


def warning_facts(warnings: Iterable[str]) -> dict[str, list[str]]:
    """For a summary: all of them with the key ones first, and those alone."""
    ordered = sorted(warnings, key=lambda each: isinstance(each, Remark))
    key = [each for each in ordered if not isinstance(each, Remark)]
    return {"warnings": list(map(str, ordered)), "key_warnings": key}


def warnings_of(summary: Mapping[str, Any]) -> list[str]:
    """The inverse. Earlier releases did not sort theirs, so all of those count as key ones."""
    key = set(summary.get("key_warnings", summary["warnings"]))
    return [each if each in key else Remark(each) for each in summary["warnings"]]
