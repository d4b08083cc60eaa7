"""Decoders for any code or error model with any contractor, and Monte Carlo studies of them."""

from decoders.base import Decoder, ImpossibleSyndromeWarning
from decoders.cascade.auto import AutoDecoder
from decoders.likelihood.result import Decoding
from decoders.likelihood.single import DQMLDecoder
from decoders.matching.decoder import MatchingDecoder
from decoders.names.decoders import get_decoder
from decoders.sinter import SinterDecoder, sinter_decoders

__all__ = [
    "AutoDecoder",
    "DQMLDecoder",
    "Decoder",
    "Decoding",
    "ImpossibleSyndromeWarning",
    "MatchingDecoder",
    "SinterDecoder",
    "get_decoder",
    "sinter_decoders",
]
