"""Pickle this package's objects together with its source, so that they load where it is absent.

`pickle` normally stores a class as the name of its module. Here it stores the text of the files
below, joined into one module. Text, unlike the bytecode that cloudpickle stores, suits every
version of Python. A saved model also goes on reading cells exactly as it did when it was fitted.
"""

import contextlib
import copy
import functools
import hashlib
import importlib.resources
import re
import sys
from typing import Any

# Each file follows those that it imports. They share one namespace, so no name may repeat.
_FILES = ("portable", "cells", "amounts", "zones", "dates", "words", "transformers")
_COPY_PREFIX = "table_readers_"

READER_MODULES = (__name__.rpartition(".")[0] or __name__, _COPY_PREFIX)
"""How the module names of these classes begin: as installed, and as loaded from a pickle."""

# Runs when a pickle is loaded. A process compiles each version of the source once.
_LOADER = """
import sys, types
if name not in sys.modules:
    module = types.ModuleType(name)
    module.SOURCE = source
    exec(compile(source, name, "exec"), vars(module))
    sys.modules[name] = module
namespace = vars(sys.modules[name])
"""


@functools.cache
def _joined_source() -> str:
    if "SOURCE" in globals():  # this is a loaded copy, which is being pickled again
        return globals()["SOURCE"]
    folder = importlib.resources.files(__package__)
    source = "\n".join(folder.joinpath(f"{name}.py").read_text("utf-8") for name in _FILES)
    # The joined files share their names, so their imports of each other are taken out.
    return re.sub(r"^from \.\w+ import (\([^)]*\)|.*)$", "", source, flags=re.MULTILINE)


@functools.cache
def _copy_name() -> str:
    return _COPY_PREFIX + hashlib.sha256(_joined_source().encode()).hexdigest()[:16]


def use_installed_classes() -> None:
    """Let pickles of this same source load as the installed classes, without compiling it."""
    with contextlib.suppress(OSError):  # a frozen program has no source, and cannot pickle them
        sys.modules[_copy_name()] = sys.modules[__package__]


class _Namespace:
    """Is unpickled as the global names of the joined source."""

    def __reduce__(self) -> tuple[Any, ...]:
        variables = {"loader": _LOADER, "name": _copy_name(), "source": _joined_source()}
        return eval, ("exec(loader, globals()) or namespace", variables)


_NAMESPACE = _Namespace()  # one object, so that a pickle holds the source once


class Portable:
    """An object whose pickle holds the source of its class."""

    def __reduce__(self) -> tuple[Any, ...]:
        return eval, (f"object.__new__({type(self).__name__})", _NAMESPACE), vars(self)

    # Without these two, `copy` would call `__reduce__`.
    def __copy__(self) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin
