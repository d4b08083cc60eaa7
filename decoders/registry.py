"""Decoders by name."""

import functools
from collections.abc import Callable
from typing import Any

from codes import PauliNoise, StabilizerCode
from decoders.auto import AutoDecoder
from decoders.decoder import CodeDecoder, Decoder
from decoders.dqmld import DQMLDecoder
from decoders.matching import MatchingDecoder
from tncontract.options import check_choice
from tncontract.registry import contractor_factory, contractor_names
from tncontract.specs import UnknownOptionError, call_with_options, describe, parse_spec

_NAMED: dict[str, Callable[..., CodeDecoder]] = {
    "auto": AutoDecoder,
    "mwpm": MatchingDecoder,
    "mwpm-correlated": functools.partial(MatchingDecoder, correlated=True),
}
_DQMLD_OPTIONS = ("rule", "warm_start", "threads")


def get_decoder(spec: str | Decoder, code: StabilizerCode, noise: PauliNoise) -> Decoder:
    """The decoder that ``spec`` names; a decoder passes through.

    The names are auto, mwpm, mwpm-correlated, and every contractor's. A contractor's name gives
    a `DQMLDecoder`, and takes the options of both, as in ``"fused:block_size=2,warm_start=true"``.
    """
    return spec if isinstance(spec, Decoder) else make_decoder(spec, code, noise)


def make_decoder(spec: str, code: StabilizerCode, noise: PauliNoise) -> CodeDecoder:
    name, options = _parse(spec)
    if name in _NAMED:
        return call_with_options(name, _NAMED[name], code, noise, **options)
    own = {key: options.pop(key) for key in _DQMLD_OPTIONS if key in options}
    try:
        contractor = call_with_options(name, contractor_factory(name), **options)
    except UnknownOptionError as error:
        raise UnknownOptionError(f"{error}, {', '.join(_DQMLD_OPTIONS)}") from None
    return DQMLDecoder(code, noise, contractor, **own)


def describe_decoder(spec: str) -> tuple[str, dict[str, Any]]:
    """The spec in its standard spelling, and every option that can affect the decoder's answers."""
    name, options = _parse(spec)
    factories: list[Any] = (
        [_NAMED[name]] if name in _NAMED else [contractor_factory(name), DQMLDecoder]
    )
    return describe(name, factories, options, leave_out=("threads",))


def _parse(spec: str) -> tuple[str, dict[str, Any]]:
    if not isinstance(spec, str):
        raise TypeError(f"expected a decoder's name, such as 'auto', got {spec!r}")
    name, options = parse_spec(spec)
    if name not in _NAMED:
        check_choice("decoder", name, [*_NAMED, *contractor_names()])
    return name, options
