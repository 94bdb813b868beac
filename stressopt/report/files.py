"""Writing output whole or not at all, and never over an input."""

import json
import os
import re
import secrets
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from stressopt.display.explained import Explained
from stressopt.errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@\t\r]")


def check_destination(path: Path, protected: Iterable[Path]) -> None:
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    for other in protected:
        same = path.exists() and other.exists() and path.samefile(other)
        if same or path.resolve() == other.resolve():
            raise InputError(
                f"Cannot write {path}: this run also uses that file. Choose another name."
            )


def write_whole(path: Path, text: str) -> None:
    """Write beside the destination and then rename, so that a failure leaves it as it was."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_text(text, encoding="utf-8")
            return
        target = path.resolve()
        draft = target.with_name(f".{secrets.token_hex(6)}.part")
        try:
            with draft.open("x", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def as_json(result: Explained) -> str:
    return json.dumps(result.to_dict(), indent=2, allow_nan=False)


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
