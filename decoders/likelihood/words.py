"""Classes as 64-bit words, and as bits."""

import numpy as np

from tncontract.networks.parity.structure import word_count


def pack_words(bits: np.ndarray) -> np.ndarray:
    """Pack (shots, bits) into (shots, words), the first bit least significant."""
    octets = np.zeros((len(bits), 8 * word_count(bits.shape[1])), np.uint8)
    octets[:, : -(-bits.shape[1] // 8)] = np.packbits(bits, axis=1, bitorder="little")
    return octets.view("<i8")


def unpack_words(words: np.ndarray, count: int) -> np.ndarray:
    octets = np.ascontiguousarray(words, "<i8").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=count, bitorder="little")
