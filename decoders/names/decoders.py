"""Decoders by name."""

import dataclasses
import hashlib
import inspect
import pickle
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from codes import StabilizerCode
from codes.circuits.limits import TooLongError
from codes.problems.conversion import as_problem
from codes.problems.problem import DecodingProblem
from codes.rounds.finding import NoRoundsError
from decoders.base import Decoder, ProblemDecoder
from decoders.foreign import Custom, is_sinter_decoder
from decoders.likelihood.single import DQMLDecoder
from decoders.registry import WHOLE, as_foreign, make_whole_decoder, parse_decoder
from decoders.windows.decoder import WindowDecoder
from tncontract import Contractor
from tncontract.registry import BUILT_IN, contractor_factory
from tncontract.support.loading import pickle_for_workers
from tncontract.support.specs import call_with_options, describe, is_reference

_NAMED: dict[str, Callable[..., ProblemDecoder]] = WHOLE | {"window": WindowDecoder}
_NOT_OPTIONS = ("noise", "contractor", "threads", "proposers")
# A user's contractor may hold one of ours, whose pickle then enters the id of a task. The results
# format fixes the modules under which ours are hashed, wherever they are defined.
_MODULES_IN_IDS = {"exact": "exact", "bmps": "boundary", "sparse": "sparse.contractor"}
_MODULES_IN_IDS |= dict.fromkeys(("bp", "fused", "blockbp"), "bp.contractors")
_PICKLE_HEADER = 3  # bytes, before the length of the first frame


class WindowsWarning(UserWarning):
    """A decoder was put inside windows that nobody asked for."""


def get_decoder(spec: Any, code: Any, noise: Any = None) -> Decoder:
    """Return the decoder that ``spec`` names, for a code and its noise or for an error model.

    Args:
        spec: auto, bposd, mwpm, mwpm-correlated, window or any contractor's name, with any options,
            as in ``"auto:effort=4"``. A `Contractor` or its name gives a `DQMLDecoder`; the name
            takes the options of both, as in ``"fused:warm_start=true"``. It may also be a
            ``sinter.Decoder``, or a name that sinter knows, such as ``"pymatching"``.
        code: A `StabilizerCode`, an `ErrorModel`, or anything that `ErrorModel.from_stim` takes.
        noise: For a code, the `PauliNoise` that the decoder assumes. Omit it for an error model.

    Returns:
        A `Decoder`. If ``spec`` is one already, it is returned and the other arguments are ignored.
    """
    if isinstance(spec, Decoder):
        return spec
    if _is_window(spec) and noise is None and not isinstance(code, StabilizerCode):
        return call_with_options("window", WindowDecoder, code, **parse_decoder(str(spec))[1])
    return make_decoder(spec, as_problem(code, noise))


def make_decoder(spec: Any, problem: DecodingProblem) -> ProblemDecoder:
    """Make the decoder that a spec names.

    A problem that is too long to decode whole gets windows around the decoder, and a warning.
    """
    if _is_window(spec):
        return call_with_options("window", WindowDecoder, problem, **parse_decoder(str(spec))[1])
    if problem.needs_windows and not as_foreign(spec):
        try:
            decoder = WindowDecoder(problem, spec)
        except NoRoundsError:
            raise TooLongError(problem.why_not_whole) from None
        warnings.warn(
            f"{problem.num_detectors:,} detectors are too many to decode whole, so {spec} decodes "
            f"windows of {decoder.window} rounds, {decoder.step} apart",
            WindowsWarning,
            stacklevel=2,
        )
        return decoder
    return make_whole_decoder(spec, problem)


def _is_window(spec: Any) -> bool:
    return isinstance(spec, str) and parse_decoder(spec)[0] == "window"


def describe_decoder(spec: Any) -> tuple[str, dict[str, Any]]:
    """Return the spec in its standard spelling, and the options that change its answers."""
    if isinstance(spec, Custom):  # it may have taken one of our names
        return spec.name, {"custom": type(spec.decoder).__name__}
    if isinstance(spec, Contractor) or is_sinter_decoder(spec):
        return _describe_object(spec)
    if foreign := as_foreign(spec):
        return foreign.name, {}
    name, options = parse_decoder(spec)
    factories: list[Any] = (
        [_NAMED[name]] if name in _NAMED else [contractor_factory(name), DQMLDecoder]
    )
    own = () if name in _NAMED else describe(name, factories[:1], {})[1]
    text, values = describe(name, factories, options, leave_out={*_NOT_OPTIONS} - {*own})
    return text, {} if is_reference(name) else values


def _describe_object(contractor: Any) -> tuple[str, dict[str, Any]]:
    """Describe a contractor or a decoder that is given as an object.

    A built-in one has its usual name. Any other is named by its class and its attributes.
    """
    for name, factory in BUILT_IN.items():
        if type(contractor) is factory and dataclasses.is_dataclass(contractor):
            options = {f.name: getattr(contractor, f.name) for f in dataclasses.fields(contractor)}
            # The name is parsed again, and a bare fingerprint may read as a number.
            shown = _plain(options, Real | np.bool_ | str | None, prefix="#")
            return describe_decoder(describe(name, [factory], shown)[0])
    state = contractor.__getstate__() or {}
    attributes = state if isinstance(state, dict) else {"_": state}
    shown = _plain({key: value for key, value in attributes.items() if key[0] != "_"})
    if private := {key: value for key, value in attributes.items() if key[0] == "_"}:
        shown["private"] = _fingerprint(private)
    kind = type(contractor)
    factories = [kind] if isinstance(contractor, Contractor) else [kind.__init__]
    return describe(kind.__name__, list(filter(_has_signature, factories)), shown)[0], {}


def _has_signature(factory: Any) -> bool:
    return inspect.isclass(factory) or inspect.isfunction(factory)  # unlike what is compiled


def _plain(
    options: dict[str, Any], kinds: Any = bool | int | float | str | None, prefix: str = ""
) -> dict[str, Any]:
    """Put a fingerprint in place of each value that is no number or word."""
    return {
        key: value if isinstance(value, kinds) else prefix + _fingerprint(value)
        for key, value in options.items()
    }


def _fingerprint(value: Any) -> str:
    try:
        pickled = pickle.dumps(value, protocol=4)
    except (pickle.PicklingError, AttributeError, TypeError):  # such as a lambda
        pickled = pickle_for_workers(value)
    for module, in_ids in _MODULES_IN_IDS.items():
        pickled = _renamed(pickled, f"tncontract.contractors.{module}", f"tncontract.{in_ids}")
    return hashlib.sha256(pickled).hexdigest()[:8]


def _renamed(pickled: bytes, old: str, new: str) -> bytes:
    """Replace a module's name in a pickle, and mend the length of its frame."""
    before, after = (pickle.SHORT_BINUNICODE + bytes([len(x)]) + x.encode() for x in (old, new))
    if before not in pickled:
        return pickled
    frame = pickled[_PICKLE_HEADER + 8 :].replace(before, after)
    return pickled[:_PICKLE_HEADER] + len(frame).to_bytes(8, "little") + frame
