"""The reader of each format for shots, by name."""

from collections.abc import Callable
from typing import BinaryIO

from decoders.files.formats import array_readers as array_formats
from decoders.files.formats import stim_readers as stim_formats
from decoders.files.formats.stim_readers import Blocks, Record

READERS: dict[str, Callable[[BinaryIO, Record], Blocks]] = {
    "01": stim_formats.read_01,
    "b8": stim_formats.read_b8,
    "dets": stim_formats.read_dets,
    "hits": stim_formats.read_hits,
    "r8": stim_formats.read_r8,
    "ptb64": stim_formats.read_ptb64,
    "npy": array_formats.read_npy,
    "csv": array_formats.read_csv,
}
