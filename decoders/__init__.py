"""Decoders for any code with any contractor, and Monte Carlo studies of them."""

from decoders.auto import AutoDecoder
from decoders.decoder import Decoder, ImpossibleSyndromeWarning
from decoders.decoding import Decoding
from decoders.dqmld import DQMLDecoder
from decoders.matching import MatchingDecoder
from decoders.registry import get_decoder

__all__ = [
    "AutoDecoder",
    "DQMLDecoder",
    "Decoder",
    "Decoding",
    "ImpossibleSyndromeWarning",
    "MatchingDecoder",
    "get_decoder",
]
