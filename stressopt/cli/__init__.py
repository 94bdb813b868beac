"""The `stressopt` command. It handles arguments only: the work is done by library calls."""

import gc
import io
import sys

from stressopt.cli.app import app

_OBJECTS_BETWEEN_SWEEPS = 200_000


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a name must not crash a narrow locale
    # Sweeping the libraries' objects, and then a large file's cells, would add a tenth to a run.
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_SWEEPS)
    try:
        app(prog_name="stressopt")
    finally:
        gc.freeze()
