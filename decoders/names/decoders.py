"""Decoders by name."""

import dataclasses
import functools
import hashlib
import pickle
import warnings
from collections.abc import Callable
from typing import Any

from codes import StabilizerCode
from codes.problems.origins import as_problem
from codes.problems.problem import DecodingProblem
from decoders.base import Decoder, ProblemDecoder
from decoders.cascade.auto import AutoDecoder
from decoders.likelihood.single import DQMLDecoder
from decoders.matching.decoder import MatchingDecoder
from decoders.windows.decoder import WindowDecoder
from tncontract import Contractor
from tncontract.loading import pickle_for_workers
from tncontract.options import check_choice
from tncontract.registry import BUILT_IN, contractor_factory, contractor_names, make_contractor
from tncontract.specs import (
    UnknownOptionError,
    call_with_options,
    describe,
    is_reference,
    parse_spec,
)

_NAMED: dict[str, Callable[..., ProblemDecoder]] = {
    "auto": AutoDecoder,
    "mwpm": MatchingDecoder,
    "mwpm-correlated": functools.partial(MatchingDecoder, correlated=True),
    "window": WindowDecoder,
}
_DQMLD_OPTIONS = ("rule", "warm_start", "threads")
_NOT_OPTIONS = ("noise", "contractor", "threads")


class WindowsWarning(UserWarning):
    """A decoder was put inside windows that nobody asked for."""


def get_decoder(spec: str | Contractor | Decoder, code: Any, noise: Any = None) -> Decoder:
    """The decoder that ``spec`` names, for a code and its noise or for an error model.

    Args:
        spec: auto, mwpm, mwpm-correlated, window or any contractor's name, with any options, as in
            ``"auto:effort=4"``. A `Contractor` or its name gives a `DQMLDecoder`; the name takes
            the options of both, as in ``"fused:warm_start=true"``.
        code: A `StabilizerCode`, an `ErrorModel`, or anything that `ErrorModel.from_stim` takes.
        noise: For a code, the `PauliNoise` that the decoder assumes. Omit it for an error model.

    Returns:
        A `Decoder`. If ``spec`` is one already, it is returned and the other arguments are ignored.
    """
    if isinstance(spec, Decoder):
        return spec
    if _is_window(spec) and noise is None and not isinstance(code, StabilizerCode):
        return call_with_options("window", WindowDecoder, code, **_parse(str(spec))[1])
    return make_decoder(spec, as_problem(code, noise))


def make_decoder(spec: str | Contractor, problem: DecodingProblem) -> ProblemDecoder:
    """A problem that is too long to decode whole gets windows around the decoder, and a warning."""
    if _is_window(spec):
        return call_with_options("window", WindowDecoder, problem, **_parse(str(spec))[1])
    if problem.needs_windows:
        decoder = WindowDecoder(problem, spec)
        warnings.warn(
            f"{problem.num_detectors:,} detectors are too many to decode whole, so {spec} decodes "
            f"windows of {decoder.window} rounds, {decoder.step} apart",
            WindowsWarning,
            stacklevel=2,
        )
        return decoder
    if isinstance(spec, Contractor):
        return DQMLDecoder(problem, spec)
    name, options = _parse(spec)
    if name in _NAMED:
        return call_with_options(name, _NAMED[name], problem, None, **options)
    contractor, own = _split(name, options)
    return DQMLDecoder(problem, contractor, **own)


def _is_window(spec: str | Contractor) -> bool:
    return not isinstance(spec, Contractor) and _parse(spec)[0] == "window"


def describe_decoder(spec: str | Contractor) -> tuple[str, dict[str, Any]]:
    """The spec in its standard spelling, and the options that tell its answers from others'."""
    if isinstance(spec, Contractor):
        return _describe_object(spec)
    name, options = _parse(spec)
    factories: list[Any] = (
        [_NAMED[name]] if name in _NAMED else [contractor_factory(name), DQMLDecoder]
    )
    own = () if name in _NAMED else describe(name, factories[:1], {})[1]
    text, values = describe(name, factories, options, leave_out={*_NOT_OPTIONS} - {*own})
    return text, {} if is_reference(name) else values


def _describe_object(contractor: Contractor) -> tuple[str, dict[str, Any]]:
    """A built-in one has its usual name. Any other is named by its class and its attributes."""
    for name, factory in BUILT_IN.items():
        if type(contractor) is factory and dataclasses.is_dataclass(contractor):
            return describe_decoder(describe(name, [factory], dataclasses.asdict(contractor))[0])
    state = contractor.__getstate__() or {}
    attributes = state if isinstance(state, dict) else {"_": state}
    shown = {
        key: value if isinstance(value, bool | int | float | str | None) else _fingerprint(value)
        for key, value in attributes.items()
        if key[0] != "_"
    }
    if private := {key: value for key, value in attributes.items() if key[0] == "_"}:
        shown["private"] = _fingerprint(private)
    return describe(type(contractor).__name__, [type(contractor)], shown)[0], {}


def _fingerprint(value: Any) -> str:
    try:
        pickled = pickle.dumps(value, protocol=4)
    except (pickle.PicklingError, AttributeError, TypeError):  # such as a lambda
        pickled = pickle_for_workers(value)
    return hashlib.sha256(pickled).hexdigest()[:8]


def _split(name: str, options: dict[str, Any]) -> tuple[Contractor, dict[str, Any]]:
    own = {key: options.pop(key) for key in _DQMLD_OPTIONS if key in options}
    try:
        return make_contractor(name, options), own
    except UnknownOptionError as error:
        raise UnknownOptionError(f"{error}, {', '.join(_DQMLD_OPTIONS)}") from None


def _parse(spec: str) -> tuple[str, dict[str, Any]]:
    if not isinstance(spec, str):
        raise TypeError(f"expected a decoder's name, such as 'auto', or a Contractor, got {spec!r}")
    name, options = parse_spec(spec, [*_NAMED, *BUILT_IN])
    if name not in _NAMED and name not in BUILT_IN and not is_reference(name):
        check_choice("decoder", name, [*_NAMED, *contractor_names(), "FILE.py:NAME"])
    return name, options
