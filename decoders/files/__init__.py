"""Users' files: syndromes and per-qubit noise in, corrections and probabilities out."""

from decoders.files.matrices import read_css_code
from decoders.files.noise import read_noise
from decoders.files.pipeline import decode_file
from decoders.files.syndromes import read_syndromes
from decoders.files.tables import FileFormatError

__all__ = ["FileFormatError", "decode_file", "read_css_code", "read_noise", "read_syndromes"]
