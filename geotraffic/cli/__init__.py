"""The `geotraffic` command."""

import gc
import os
import signal
import sys
from types import FrameType

from geotraffic.cli.commands import app
from geotraffic.cli.terminal import say
from geotraffic.common.errors import InputError


def _interrupt(_signal: int, _frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def main() -> None:
    """Run the command line. Bad input exits with 2 and one message."""
    # Idle BLAS threads would spin against the solver's; and the libraries create so many objects
    # while they load that collecting at the usual rate takes a tenth of a short run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)
    signal.signal(signal.SIGTERM, _interrupt)  # so that a half-written folder is cleaned up
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="geotraffic")
    except InputError as error:
        say(f"Error: {error}", error=True)
        sys.exit(2)
    except MemoryError:
        sys.exit("Error: out of memory. Clip the network with --bbox, or ask for coarser output.")
    finally:
        gc.freeze()  # nothing is gained by walking every object again on the way out
