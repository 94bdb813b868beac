"""The HTML report."""

import hashlib
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from stressopt.base.accounts import without_accounts
from stressopt.display.explained import Explained, explain
from stressopt.display.explanation import Explanation
from stressopt.errors import InputError
from stressopt.report.files import check_destinations, write_whole
from stressopt.version import __version__


def write_report(
    result: Explained,
    path: str | PathLike[str],
    *,
    inputs: Iterable[str | PathLike[str]] = (),
    options: Mapping[str, object] | None = None,
) -> Path:
    """Write any result as one HTML page that works offline and prints well.

    Parameters
    ----------
    result
        What a function of stressopt returned, such as a `StressResult` or a screen of funds.
    path : str or path
        The file to write, in a folder that exists. It is written whole or not at all.
    inputs : iterable of str or path, optional
        Files whose names and SHA-256 hashes the page records, and which it will not overwrite.
        A broker's account number in a name, such as U1234567, is hidden.
    options : dict, optional
        Any settings to record beside them, by name.

    Returns
    -------
    Path
        The file that was written: about 5 MB, since it holds the code of its charts.

    Raises
    ------
    InputError
        If `result` is not a result, an input cannot be read, or `path` is one of the inputs or
        cannot be written.

    Examples
    --------
    >>> import pandas as pd
    >>> import stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[0.04**2]], ["SPX"], ["SPX"]))
    >>> worst = so.value_in_stress(so.Linear({"SPX": 1e6}), market)
    >>> page = so.write_report(worst, "worst.html", options={"Desk": "Equities"})
    >>> "Equities" in page.read_text(encoding="utf-8")
    True
    """
    if not isinstance(result, Explained):
        raise InputError(f"write_report takes a result and then a path, not {result!r:.60}.")
    destination, sources = Path(path), [Path(each) for each in inputs]
    check_destinations([destination], sources)
    try:
        hashes = [(each.name, hashlib.sha256(each.read_bytes()).hexdigest()) for each in sources]
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
    write_whole(destination, as_page(explain(result), hashes, options or {}))
    return destination


def as_page(
    story: Explanation, hashes: Iterable[tuple[str, str]], options: Mapping[str, object]
) -> str:
    from stressopt.display import html

    provenance = [
        *((name, str(value)) for name, value in options.items()),
        *((without_accounts(name), f"SHA-256 {digest}") for name, digest in hashes),
        ("Version", f"stressopt {__version__}"),
    ]
    return html.page(story, provenance)
