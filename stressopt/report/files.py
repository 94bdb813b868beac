"""Writing output whole or not at all, and never over an input."""

import json
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from stressopt.errors import InputError

_STANDARD_STREAMS = (1, 2)
_FORMULA = re.compile(r"\s*[=+\-@\t\r]")


def check_destinations(paths: Sequence[Path], in_use: Sequence[Path] = ()) -> None:
    for at, path in enumerate(paths):
        _check(path, [*paths[:at], *in_use])


def _check(path: Path, protected: Iterable[Path]) -> None:
    with _writing(path):
        if path.is_dir():
            raise OSError("it is a folder. Give a file name")
        if not path.parent.is_dir():
            raise OSError(f"the folder {path.parent} does not exist")
        target = _resolved(path)
        for other in protected:
            same = path.exists() and other.exists() and path.samefile(other)
            if same or target == _resolved(other):
                raise OSError("this run also uses that file. Choose another name")
        if _stream(path) is None:
            for each in (target, target.parent):
                if each.exists() and _is_read_only(each):
                    raise OSError(f"{'it' if each is target else 'its folder'} is read-only")


def write_whole(path: Path, text: str) -> None:
    """Write beside the destination and then rename, so that a failure leaves it as it was."""
    # Python holds the bytes of a file name that the locale cannot decode as surrogates.
    data = text.encode(errors="surrogateescape").decode(errors="replace").encode()
    with _writing(path):
        if (stream := _stream(path)) is not None:
            with suppress(BrokenPipeError), open(stream, "wb", closefd=stream is path) as file:
                file.write(data)
            return
        target = _resolved(path)
        draft = target.with_name(f".{secrets.token_hex(6)}.part")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    _copy_access(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises RuntimeError on a loop of links


def _stream(path: Path) -> int | Path | None:
    """What is written into, and never replaced: a descriptor from the shell, a pipe or a device."""
    if not path.exists():
        return None
    named = [int(path.name)] if _resolved(path.parent) == _resolved(Path("/dev/fd")) else []
    for descriptor in (*named, *_STANDARD_STREAMS):
        with suppress(OSError):  # it may be closed
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None if path.is_file() else path


def _is_read_only(path: Path) -> bool:
    """The system lets root write anywhere, but the mode still says what was meant."""
    return not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222)


def _copy_access(old: Path, new: Path) -> None:
    if hasattr(os, "chown"):
        with suppress(OSError):  # only root may give a file away
            os.chown(new, -1, old.stat().st_gid)
            os.chown(new, old.stat().st_uid, -1)
    shutil.copymode(old, new)


def as_json(data: Mapping[str, Any]) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    flat = table.reset_index(allow_duplicates=True)
    flat = flat.apply(lambda column: column if column.dtype.kind in "fiubM" else column.map(inert))
    text = flat.to_csv(
        index=False, header=[inert(str(name)) for name in flat.columns], lineterminator="\n"
    )
    # Excel only takes a file as UTF-8 if it starts with a byte-order mark.
    return text if text.isascii() else "\ufeff" + text
