"""The `stressopt` command. It handles arguments only: the work is done by library calls."""

import io
import sys

from stressopt.cli.app import app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a name must not crash a narrow locale
    app(prog_name="stressopt")
