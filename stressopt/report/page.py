"""The HTML report."""

import hashlib
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from stressopt.display.explained import Explained, explain
from stressopt.errors import InputError
from stressopt.report.files import check_destination, write_whole
from stressopt.version import __version__


def write_report(
    result: Explained,
    path: str | PathLike[str],
    *,
    inputs: Iterable[str | PathLike[str]] = (),
    options: Mapping[str, object] | None = None,
) -> Path:
    """Write any result as one HTML page that works offline and prints well.

    `inputs` are files whose names and hashes the page records, and which it will not
    overwrite. `options` are any settings to record beside them.
    """
    if not isinstance(result, Explained):
        raise InputError(f"write_report takes a result and then a path, not {result!r:.60}.")
    destination, sources = Path(path), [Path(each) for each in inputs]
    check_destination(destination, sources)
    try:
        hashes = {each: hashlib.sha256(each.read_bytes()).hexdigest() for each in sources}
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
    write_whole(destination, as_page(result, hashes, options or {}))
    return destination


def as_page(result: Explained, hashes: Mapping[Path, str], options: Mapping[str, object]) -> str:
    from stressopt.display import html

    provenance = [
        *((name, str(value)) for name, value in options.items()),
        *((path.name, f"SHA-256 {digest}") for path, digest in hashes.items()),
        ("Version", f"stressopt {__version__}"),
    ]
    return html.page(explain(result), provenance)
