"""Users' own classes and functions, named as ``my_file.py:Name`` or ``module:Name``."""

import hashlib
import importlib
import os
import pickle
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

_PREFIX = "_users_file_"


def load(reference: str, what: str, alternatives: str) -> Callable[..., Any]:
    """Load the callable that ``reference`` names. The other arguments word the error."""
    module, _, name = reference.rpartition(":")
    path = module if module.endswith(".py") else f"{module.replace('.', os.sep)}.py"
    search_path = list(sys.path)
    sys.path.insert(0, os.path.dirname(os.path.abspath(path)))  # for the file's own imports
    try:
        loaded = _from_file(path) if os.path.isfile(path) else importlib.import_module(module)
    except (ImportError, SyntaxError, TypeError, ValueError) as error:
        missing = module.endswith(".py") and not os.path.isfile(path)
        raise ValueError(
            f"cannot load the {what} {reference!r}: {'no such file' if missing else error}; give "
            f"one of {alternatives}, or FILE.py:NAME, or MODULE:NAME with the module in this "
            "folder or on PYTHONPATH"
        ) from error
    finally:
        sys.path[:] = search_path
    if not callable(found := getattr(loaded, name, None)):
        raise ValueError(
            f"cannot load the {what} {reference!r}: {module} has no function {name}, "
            "and no such class"
        )
    return found


def _from_file(path: str) -> ModuleType:
    """Run a file once per content, under a name that no other module has."""
    with open(path, "rb") as stream:
        source = stream.read()
    path = os.path.abspath(path)
    name = f"{_PREFIX}{hashlib.sha256(os.fsencode(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = path
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def pickle_for_workers(thing: Any) -> bytes:
    """Pickle something for another process.

    Classes that another process cannot import, as from a script or a user's file, go along.
    """
    import cloudpickle

    for name in [name for name in sys.modules if name.startswith(_PREFIX)]:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        return cloudpickle.dumps(thing)
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(f"{thing!r} must be picklable to enter a study: {error}") from error
