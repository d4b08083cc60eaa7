"""Decoders for any code or error model with any contractor, and Monte Carlo studies of them."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from decoders.base import Decoder
    from decoders.bposd import BPOSDDecoder
    from decoders.calibration.fit import calibrate
    from decoders.cascade.auto import AutoDecoder
    from decoders.doubts import ImpossibleSyndromeWarning, UntrustedShotsWarning
    from decoders.likelihood.result import Decoding
    from decoders.likelihood.single import DQMLDecoder
    from decoders.matching.decoder import MatchingDecoder
    from decoders.names.decoders import get_decoder
    from decoders.sinter import SinterDecoder, sinter_decoders
    from decoders.windows.decoder import WindowDecoder

__all__ = [
    "AutoDecoder",
    "BPOSDDecoder",
    "DQMLDecoder",
    "Decoder",
    "Decoding",
    "ImpossibleSyndromeWarning",
    "MatchingDecoder",
    "SinterDecoder",
    "UntrustedShotsWarning",
    "WindowDecoder",
    "calibrate",
    "get_decoder",
    "sinter_decoders",
]
_HOMES = (
    "doubts",
    "base",
    "likelihood.single",
    "registry",
    "names.decoders",
    "sinter",
    "calibration.fit",
)


def __getattr__(name: str) -> Any:
    """Load a name on first use, so that the command line is ready for Ctrl-C before numpy loads."""
    for home in _HOMES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"decoders.{home}"), name, None):
            globals()[name] = found
            return found
    raise AttributeError(f"module 'decoders' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
