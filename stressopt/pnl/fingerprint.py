"""A digest of a function's code and of the data that it can reach, the same in any process.

It follows closures, defaults, the globals that the code names, and the attributes of objects.
It cannot see files, servers, the inside of compiled objects or the globals of installed packages.
"""

import logging
import random
import site
import sysconfig
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from hashlib import sha256
from inspect import getattr_static
from pathlib import Path
from sys import modules, stdlib_module_names
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

Route = tuple[str, ...]
"""The names that lead from a function to one of its parts."""

_DEEPEST = 100  # levels, to stay within Python's limit on recursion
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_PICKLED_ITEMS = (3, 4)  # the places of the iterators in what __reduce_ex__ returns
_INSTALLED = (
    *site.getsitepackages(),
    site.getusersitepackages(),
    sysconfig.get_path("stdlib"),
    str(Path(__file__).parents[1]),
)


class Bookkeeping:
    """A base for objects of which only the `essence` has a bearing on a price."""

    essence: object = None


_UNREAD = (Bookkeeping, logging.Logger, random.Random, np.random.Generator, np.random.RandomState)


class Fingerprint(NamedTuple):
    label: str
    parts: dict[str, "Fingerprint"]
    digest: str

    def without(self, routes: Collection[Route]) -> str:
        """The digest of all but what the routes lead to."""
        if not routes:
            return self.digest
        onward: dict[str, list[Route]] = {}
        for route in routes:
            if not route:
                return ""
            onward.setdefault(route[0], []).append(route[1:])
        digests = {name: part.without(onward.get(name, ())) for name, part in self.parts.items()}
        return _digest(self.label, {name: each for name, each in digests.items() if each})

    def changes(self, later: "Fingerprint") -> Iterator[Route]:
        if self.label != later.label:
            yield ()
        elif self.digest != later.digest:
            yield from ((name,) for name in self.parts.keys() ^ later.parts.keys())
            for name in self.parts.keys() & later.parts.keys():
                yield from ((name, *rest) for rest in self.parts[name].changes(later.parts[name]))


def fingerprint(thing: object) -> Fingerprint:
    return _walked(thing)[0]


def packages_in(thing: object) -> set[str]:
    """The installed packages that it can reach, but for Python's own."""
    names: set[str] = set()
    for each in _walked(thing)[1]:
        if isinstance(each, CodeType):  # which may import within a function
            names.update(each.co_names)
        else:
            attribute = "__name__" if isinstance(each, ModuleType) else "__module__"
            names.add(str(getattr(each, attribute, "")))
    tops = ({name.partition(".")[0] for name in names} & modules.keys()) - stdlib_module_names
    return {name for name in tops if _is_installed(getattr(modules[name], "__dict__", {}))}


def _walked(thing: object) -> tuple[Fingerprint, list[object]]:
    """Its fingerprint, and every object that was met on the way."""
    seen: dict[int, tuple[object, Fingerprint]] = {}  # holding each object keeps its id its own
    unread = Fingerprint("", {}, "unread")

    def visit(each: object, depth: int) -> Fingerprint:
        if type(each) in _PLAIN:
            return Fingerprint(text := repr(each), {}, text)
        if id(each) not in seen and depth < _DEEPEST:
            seen[id(each)] = each, unread  # which is what a circle back to it finds
            label, inside = _opened(each)
            parts = {name: visit(part, depth + 1) for name, part in inside.items()}
            digest = _digest(label, {name: part.digest for name, part in parts.items()})
            seen[id(each)] = each, Fingerprint(label, parts, digest)
        return seen.get(id(each), (each, unread))[1]

    return visit(thing, 0), [each for each, _ in seen.values()]


def _digest(label: str, parts: dict[str, str]) -> str:
    return sha256(ascii((label, sorted(parts.items()))).encode()).hexdigest()


def _opened(thing: Any) -> tuple[str, dict[str, Any]]:
    """What kind of thing it is, and its parts by name. A list that grows changes as a whole."""
    kind = type(thing)
    if isinstance(thing, _UNREAD):
        return kind.__name__, {"essence": getattr(thing, "essence", None)}
    if kind in (list, tuple):
        return f"list of {len(thing)}", {str(at): each for at, each in enumerate(thing)}
    if kind is dict:
        named = {key: each for key, each in list(thing.items()) if isinstance(key, str)}
        others = [item for item in list(thing.items()) if not isinstance(item[0], str)]
        return "dict", {f"[{key}]": each for key, each in named.items()} | {"others": others}
    if kind in (set, frozenset):
        return _digest("set", {fingerprint(each).digest: "" for each in list(thing)}), {}
    if isinstance(thing, np.ndarray) and not np.ma.isMaskedArray(thing):
        if thing.dtype.hasobject or thing.dtype.kind == "T":
            return "array", {"items": thing.tolist()}
        return f"{thing.dtype} {thing.shape} {sha256(thing.tobytes()).hexdigest()}", {}
    if isinstance(thing, pd.DataFrame):
        return "table", {f"{at} {name}": each for at, (name, each) in enumerate(thing.items())}
    if isinstance(thing, pd.Series | pd.Index):
        return "column", {"values": thing.to_numpy(), "index": getattr(thing, "index", None)}
    if isinstance(thing, CodeType):
        return thing.co_code.hex(), {"constants": thing.co_consts, "names": thing.co_names}
    if isinstance(thing, FunctionType):
        return "function", _of_function(thing)
    if isinstance(thing, ModuleType):  # a plug-in's sibling has its folder in its full name
        return thing.__name__.rpartition(".")[2], {}
    if isinstance(thing, type):
        return thing.__qualname__, _of_class(thing)
    return kind.__qualname__, _of_object(thing)


def _of_function(function: FunctionType) -> dict[str, Any]:
    code, scope = function.__code__, function.__globals__
    names = set(_names_in(code))
    read = {} if _is_installed(scope) else {name: scope[name] for name in names & scope.keys()}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            read[name] = cell.cell_contents
    unvisited, visited = sorted(read), set()
    for name in unvisited:
        module = read[name]
        if isinstance(module, ModuleType) and module not in visited:
            visited.add(module)
            for each in () if _is_installed(vars(module)) else sorted(names & vars(module).keys()):
                read[f"{name}.{each}"] = vars(module)[each]
                unvisited.append(f"{name}.{each}")
    own = {f".{name}": each for name, each in vars(function).items()}
    return read | own | {"()": (code, function.__defaults__, function.__kwdefaults__)}


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _names_in(each)


def _of_class(kind: type) -> dict[str, Any]:
    if (module := modules.get(kind.__module__)) and _is_installed(vars(module)):
        return {}
    members = {
        name: each
        for name, each in vars(kind).items()
        if isinstance(each, FunctionType) or not name.startswith(("__", "_abc_"))
    }
    return members | {"__bases__": kind.__bases__}


def _of_object(thing: Any) -> dict[str, Any]:
    if isinstance(thing, property | staticmethod | classmethod):
        return {"function": thing.fget if isinstance(thing, property) else thing.__func__}
    if isinstance(thing, MethodType):
        return {"function": thing.__func__, "self": thing.__self__}
    if isinstance(thing, MappingProxyType):
        return {"items": dict(thing)}
    attributes = dict(getattr(thing, "__dict__", {}))
    parts = {
        name: each
        for name, each in attributes.items()
        if not isinstance(getattr_static(type(thing), name, None), cached_property)
    }
    with suppress(Exception):  # a date, a partial or a compiled object may tell what it pickles
        recipe = thing.__reduce_ex__(4)
        for at, each in enumerate([recipe] if isinstance(recipe, str) else recipe):
            if each is not None and not (isinstance(each, dict) and each.keys() <= set(attributes)):
                parts[f"pickle {at}"] = list(each) if at in _PICKLED_ITEMS else each
    return parts | {"__class__": type(thing)}


def _is_installed(scope: Mapping[str, Any]) -> bool:
    """Of a module's globals. A notebook's have no file, and are the user's own."""
    origin = getattr(scope.get("__spec__"), "origin", None) or ""
    return origin in ("built-in", "frozen") or origin.startswith(_INSTALLED)
