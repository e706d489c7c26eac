"""The one exception that users see."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the cure."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the nearest known words, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known if name}
    folded = word.casefold()
    near = get_close_matches(folded, by_folded, n=3, cutoff=0.6)
    near = near or sorted(name for name in by_folded if folded and folded in name)[:3]
    if not near:
        return ""
    return " Did you mean " + " or ".join(f'"{by_folded[name]}"' for name in near) + "?"


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a place, such as a file or an entry in it, before the message of an InputError."""
    try:
        yield
    except InputError as error:
        if place is None or str(error).startswith(str(place)):
            raise
        raise InputError(f"{place}: {error}") from None
