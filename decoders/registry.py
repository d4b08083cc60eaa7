"""Decoders by name."""

import functools
from collections.abc import Callable

from codes import PauliNoise, StabilizerCode
from decoders.auto import AutoDecoder
from decoders.decoder import Decoder
from decoders.dqmld import DQMLDecoder
from decoders.matching import MatchingDecoder
from tncontract._checks import check_choice
from tncontract._specs import call_with_options, parse_spec
from tncontract.registry import contractor_names, make_contractor

_NAMED: dict[str, Callable[..., Decoder]] = {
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
    if isinstance(spec, Decoder):
        return spec
    if not isinstance(spec, str):
        raise TypeError(f"expected a Decoder instance or a name like 'auto', got {spec!r}")
    name, options = parse_spec(spec)
    if name in _NAMED:
        return call_with_options(name, _NAMED[name], code, noise, **options)
    check_choice("decoder", name, [*_NAMED, *contractor_names()])
    own = {key: options.pop(key) for key in _DQMLD_OPTIONS if key in options}
    return DQMLDecoder(code, noise, make_contractor(name, options), **own)
