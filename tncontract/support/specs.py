"""Text of the form ``name:option=value,option=value``, which names any plug-in."""

import hashlib
import inspect
import json
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

T = TypeVar("T")
_REFERENCE = re.compile(r"(.+?\.py:\w+|[\w.]+:\w+)(?::(.*))?")


class UnknownOptionError(ValueError):
    """The options do not fit. The message ends in a list of the valid ones."""


def is_reference(name: str) -> bool:
    """Tell whether the name in a spec is ``file:Name``, and not a built-in one."""
    return ":" in name


def parse_spec(spec: str, built_in: Collection[str] = ()) -> tuple[str, dict[str, Any]]:
    """Split a spec into its name and its options.

    Examples:
        >>> parse_spec("fused:block_size=2,tol=1e-3,warm_start=true,precision=single")
        ('fused', {'block_size': 2, 'tol': 0.001, 'warm_start': True, 'precision': 'single'})
        >>> parse_spec("my_file.py:Mine:depth=2")
        ('my_file.py:Mine', {'depth': 2})
    """
    name, _, rest = spec.partition(":")
    if name.strip() not in built_in and (own := _REFERENCE.fullmatch(spec.strip())):
        name, rest = own[1], own[2] or ""
    options: dict[str, Any] = {}
    for item in filter(str.strip, rest.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise ValueError(f"in {spec!r}: expected option=value, got {item!r}")
        if key in options:
            raise ValueError(f"in {spec!r}: the option {key} is given twice")
        options[key] = parse_value(value)
    return name.strip(), options


def parse_value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text


def call_with_options(name: str, factory: Callable[..., T], /, *args: Any, **options: Any) -> T:
    """Call ``factory``; options that it does not take get an error that lists those it does."""
    signature = inspect.signature(factory)
    try:
        signature.bind(*args, **options)
    except TypeError as error:
        valid = ", ".join(list(signature.parameters)[len(args) :]) or "none"
        raise UnknownOptionError(f"{name}: {error}; its options are: {valid}") from None
    return factory(*args, **options)


def describe(
    name: str,
    factories: Iterable[Callable[..., Any]],
    options: dict[str, Any],
    leave_out: Collection[str] = (),
) -> tuple[str, dict[str, Any]]:
    """Return a decoder's spec with its options sorted and the defaults dropped, and all values."""
    defaults = {
        key: parameter.default
        for factory in factories
        for key, parameter in inspect.signature(factory).parameters.items()
        if parameter.default is not parameter.empty
    }
    for factory in factories:
        in_decoders = getattr(factory, "decoding_defaults", {})
        defaults |= in_decoders
        options = {key: x for key, x in options.items() if x is not None or key not in in_decoders}
    values = {
        key: _standard(value, defaults.get(key))
        for key, value in sorted((defaults | options).items())
        if key not in leave_out
    }
    changed = ",".join(
        f"{key}={str(value).lower() if isinstance(value, bool) else value}"
        for key, value in values.items()
        if key not in defaults or value != defaults[key]
    )
    return f"{name}:{changed}" if changed else name, values


def digest(*parts: Any) -> str:
    """Return a name for plain data. Task ids are made with it, so it must not change."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()


def _standard(value: Any, default: Any) -> Any:
    if isinstance(default, bool) and value in (0, 1):
        return bool(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value
