"""Keeping an export's file name out of every output, since brokers name files for accounts."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from stressopt.base.accounts import HIDDEN, without_accounts

READ_AS = "read as an export of"
"""Opens the note by which a file is known for an export."""

# Nobody can tell a holder's name from another word, so only these are shown.
_HARMLESS = (
    "ib ibkr interactive brokers flex tws tos thinkorswim schwab fidelity etrade bloomberg "
    "yfinance activity statement positionstatement position positions portfolio portfoliodownload "
    "export download book holdings options chain tickers lots open all accounts individual with "
    "quantity candidates csv tsv txt xls xlsx ods jan feb mar apr may jun jul aug sep oct nov dec"
)
_PART = re.compile(
    r"(?P<date>(?<![^\W_])(20\d\d-?[01]\d-?[0-3]\d|(?<=[a-z]-)[0-3]\d-20\d\d)(?!\d))|[^\W_]+"
)


def discretion(paths: Iterable[Path], notes: Sequence[str]) -> Callable[[str], str]:
    """What makes a text fit to show, in a run that read these files and made these notes."""
    exports = [p for p in paths if any(n.startswith(f"{p.name}: {READ_AS}") for n in notes)]
    shown = {path.name: _PART.sub(_if_harmless, path.name) for path in exports}
    shown |= {f"{path.parent}{os.sep}": "" for path in exports if path.parent.name}

    def discreet(text: str) -> str:
        for private, public in shown.items():
            text = re.sub(rf"(?<![\w-]){re.escape(private)}", public.replace("\\", r"\\"), text)
        return without_accounts(text)

    return discreet


def _if_harmless(part: re.Match[str]) -> str:
    return part[0] if part["date"] or part[0].lower() in _HARMLESS.split() else HIDDEN
