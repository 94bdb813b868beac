"""Progress of long runs. The library reports it; nothing is shown unless someone listens."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LOG_LINES = 10.0
_SECONDS_BETWEEN_REDRAWS = 0.2


class _Display:
    """One line on standard error: redrawn on a terminal, repeated now and then in a log."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.due = self.started + _QUIET_SECONDS
        self.done: dict[str, int] = {}
        self.drawn = 0

    def advance(self, what: str, count: int, total: int | None) -> None:
        done = self.done[what] = self.done.get(what, 0) + count
        if done == total:
            del self.done[what]
        self.show(f"{what}: {done:,}" + (f" of {total:,}" if total else ""))

    def show(self, text: str) -> None:
        now = time.monotonic()
        if now < self.due:
            return
        line = f"{text} ({now - self.started:.0f} s)"
        if sys.stderr.isatty():
            print(f"\r{line:<{self.drawn}}", end="", file=sys.stderr, flush=True)
            self.drawn, self.due = len(line), now + _SECONDS_BETWEEN_REDRAWS
        else:
            print(line, file=sys.stderr, flush=True)
            self.due = now + _SECONDS_BETWEEN_LOG_LINES

    def clear(self) -> None:
        if self.drawn:
            print("\r" + " " * self.drawn + "\r", end="", file=sys.stderr, flush=True)


_display: ContextVar[_Display | None] = ContextVar("progress", default=None)


@contextmanager
def show_progress() -> Iterator[None]:
    """Within this block, report on standard error any work that takes over two seconds.

    On a terminal one line is redrawn, and cleared at the end. In a log a line is added every ten
    seconds. Outside such a block the library prints nothing.

    Returns
    -------
    context manager
        For a `with` statement. It gives no value.

    Examples
    --------
    >>> import pandas as pd
    >>> import stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[0.04**2]], ["SPX"], ["SPX"]))
    >>> with so.show_progress():
    ...     worst = so.value_in_stress(so.Linear({"SPX": 1e6}), market)
    >>> round(worst.loss)
    103033
    """
    display = _Display()
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
        display.clear()


def advance(what: str, count: int = 1, total: int | None = None) -> None:
    """Report that `count` more units of work are done."""
    if display := _display.get():
        display.advance(what, count, total)


def report(text: str) -> None:
    """Report how work stands, where it is not a matter of counting."""
    if display := _display.get():
        display.show(text)
