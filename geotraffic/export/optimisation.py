"""The folder of a search for signal plans: a run's, with its base and their comparison in it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from geotraffic.common.errors import InputError
from geotraffic.common.progress import Progress
from geotraffic.export.comparison import COMPARISON, check_comparison_target, save_comparison
from geotraffic.export.folder import check_target, parse_formats
from geotraffic.export.run import save_run
from geotraffic.results.comparison.schemes import Schemes
from geotraffic.results.model import RunData

BEST_SO_FAR = "signals-so-far.toml"
BASE = "base"


def check_optimisation_target(folder: Path, formats: str | Iterable[str]) -> None:
    """Raise `InputError` now if saving would be refused later."""
    check_target(folder, formats)
    check_target(folder / BASE, formats)
    check_comparison_target(folder)


def keep_best_so_far(folder: Path | None, plans_toml: str) -> None:
    """Replace the file in one move, so that it is whole even if the process is killed."""
    if folder is None:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (draft := folder / f".{BEST_SO_FAR}").write_text(plans_toml, "utf-8")
        draft.replace(folder / BEST_SO_FAR)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from None


def save_optimisation(
    base: RunData, best: RunData, folder: Path, formats: str | Iterable[str], progress: Progress
) -> Path:
    """Write all three folders."""
    formats = parse_formats(formats)
    check_optimisation_target(folder, formats)
    save_run(best, folder, formats, progress)
    save_run(base, folder / BASE, formats, progress)
    save_comparison(Schemes({"given plans": base, "optimised": best}), folder / COMPARISON)
    with suppress(OSError):
        (folder / BEST_SO_FAR).unlink()
    return folder
