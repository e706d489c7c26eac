"""Numbers and lists in sentences."""

from collections.abc import Sequence


def counted(count: float, noun: str) -> str:
    """A whole number with its noun: "1 signal", "1,200 signals"."""
    return f"{round(count):,} {noun}{'' if round(count) == 1 else 's'}"


def capitalised(phrase: str) -> str:
    """With a capital first letter, and the names within it as they are."""
    return phrase[:1].upper() + phrase[1:]


def clearing(cleared: str | None, would_clear: str | None) -> str:
    """When a wait is over, from the time at which it was or would be."""
    if cleared:
        return f"clear by {cleared}"
    return f"not clear until about {would_clear}" if would_clear else "not clear by the end"


def listed(names: Sequence[str], most: int = 3, noun: str = "other") -> str:
    """Such as "A, B and C". More than `most` names become "A, B and 5 others"."""
    if len(names) > most:
        names = [*names[: most - 1], counted(len(names) - most + 1, noun)]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
