"""Numbers in sentences."""


def counted(count: float, noun: str) -> str:
    """A whole number with its noun: "1 signal", "1,200 signals"."""
    return f"{round(count):,} {noun}{'' if round(count) == 1 else 's'}"
