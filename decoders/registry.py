"""The names of the decoders that take a problem whole. Windows may hold any of them."""

import functools
from collections.abc import Callable
from typing import Any

from codes.problems.problem import DecodingProblem
from decoders.base import ProblemDecoder
from decoders.bposd import BPOSDDecoder
from decoders.cascade.auto import AutoDecoder
from decoders.foreign import Custom, ForeignDecoder, is_sinter_decoder, sinters_own
from decoders.likelihood.single import DQMLDecoder
from decoders.matching.decoder import MatchingDecoder
from tncontract import Contractor
from tncontract.registry import BUILT_IN, contractor_names, make_contractor
from tncontract.support.options import check_choice
from tncontract.support.specs import UnknownOptionError, call_with_options, is_reference, parse_spec

WHOLE: dict[str, Callable[..., ProblemDecoder]] = {
    "auto": AutoDecoder,
    "bposd": BPOSDDecoder,
    "mwpm": MatchingDecoder,
    "mwpm-correlated": functools.partial(MatchingDecoder, correlated=True),
}
_NAMES = (*WHOLE, "window")
_DQMLD_OPTIONS = ("rule", "warm_start", "threads")


def make_whole_decoder(spec: Any, problem: DecodingProblem) -> ProblemDecoder:
    if foreign := as_foreign(spec):
        return ForeignDecoder(problem, foreign.name, foreign.decoder)
    if isinstance(spec, Contractor):
        return DQMLDecoder(problem, spec)
    name, options = parse_decoder(spec)
    if name == "window":
        raise ValueError("decoding in windows lists no faults, so windows cannot hold it; use auto")
    if name in WHOLE:
        return call_with_options(name, WHOLE[name], problem, None, **options)
    contractor, own = _split(name, options)
    return DQMLDecoder(problem, contractor, **own)


def _split(name: str, options: dict[str, Any]) -> tuple[Contractor, dict[str, Any]]:
    own = {key: options.pop(key) for key in _DQMLD_OPTIONS if key in options}
    try:
        return make_contractor(name, options), own
    except UnknownOptionError as error:
        raise UnknownOptionError(f"{error}, {', '.join(_DQMLD_OPTIONS)}") from None


def as_foreign(spec: Any) -> Custom | None:
    """Return the sinter decoder that a spec is or names. Our own names come before sinter's."""
    if isinstance(spec, Custom):
        return spec
    if is_sinter_decoder(spec):
        return Custom(type(spec).__name__, spec)
    if not isinstance(spec, str) or spec.partition(":")[0] in (*_NAMES, *BUILT_IN):
        return None
    name, options = parse_decoder(spec)
    if name not in sinters_own() or name in contractor_names():
        return None
    if options:
        raise ValueError(f"{name} is one of sinter's decoders, and takes no options")
    return Custom(name, sinters_own()[name])


def parse_decoder(spec: str) -> tuple[str, dict[str, Any]]:
    if not isinstance(spec, str):
        raise TypeError(
            f"expected a decoder's name, such as 'auto', a Contractor or a sinter.Decoder, "
            f"got {spec!r}"
        )
    name, options = parse_spec(spec, [*_NAMES, *BUILT_IN])
    if name not in _NAMES and name not in BUILT_IN and not is_reference(name):
        check_choice(
            "decoder", name, [*_NAMES, *contractor_names(), *sinters_own(), "FILE.py:NAME"]
        )
    return name, options
