"""The part of the results format that names a task. Changing it would orphan users' studies."""

from typing import Any

from tncontract import __version__

_DQMLD = ("rule", "warm_start", "max_memory")
_BP = (*_DQMLD, "precision", "max_iter", "tol", "trust_tol", "damping")
# The options whose values are hashed even at their defaults. Never add to these lists: any other
# option reaches the id through the decoder's name, which shows it only where it is changed.
_ALWAYS_HASHED = {
    "auto": (),
    "window": (),
    "bposd": (),
    "mwpm": ("correlated",),
    "mwpm-correlated": ("correlated",),
    "exact": _DQMLD,
    "bmps": (*_DQMLD, "precision", "chi", "direction", "sweeps"),
    "bp": _BP,
    "fused": (*_BP, "block_size"),
    "blockbp": (*_BP, "block_size", "chi", "fuse"),
    "sparse": ("beam", "max_states"),
}


def options_in_id(decoder: str, options: dict[str, Any]) -> dict[str, Any]:
    hashed = _ALWAYS_HASHED.get(decoder.partition(":")[0], options)
    return {key: value for key, value in options.items() if key in (*hashed, "custom")}


VERSION = f"version {__version__}"  # as a custom count, the shots that it decoded


def is_versioned(decoder: str) -> bool:
    """Tell whether a decoder's name does not fix what it does."""
    return decoder.partition(":")[0] in ("auto", "bposd", "window")
