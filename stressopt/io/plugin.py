"""A user's own model or distribution, loaded from `file.py:name`."""

import re
from pathlib import Path
from typing import TypeVar

from stressopt.base.labels import locate
from stressopt.errors import InputError, StressOptError

Wanted = TypeVar("Wanted")


def plugin_path(reference: str) -> Path | None:
    found = re.fullmatch(r"(.+\.py)(:\w*)?", reference)
    return Path(found[1]) if found else None


def load_plugin(path: Path, reference: str, kind: type[Wanted]) -> Wanted:
    """Run the file, and take `name`: an instance, or a class or function that makes one."""
    from stressopt.io.siblings import run_file  # adds an import hook, so only once it is needed

    name = reference.rpartition(":")[2] if ".py:" in reference else ""
    try:
        contents = run_file(path)
        if not name:
            raise InputError(f"Say which object of {path} to use, as in {path}:name.")
        locate([name], [each for each in contents if not each.startswith("_")], str(path))
        found = contents[name]
        if callable(found) and not isinstance(found, kind):
            found = found()
    except StressOptError:
        raise
    except Exception as error:
        raise InputError(f"{reference} raised {type(error).__name__}: {error}") from error
    if not isinstance(found, kind):
        raise InputError(f"{reference} is a {type(found).__name__}, not a {kind.__name__}.")
    return found
