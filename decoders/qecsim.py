"""Our decoders inside qecsim. Needs the extra ``qecsim``."""

import functools
import itertools
from typing import Any

import numpy as np
from qecsim import paulitools
from qecsim.model import Decoder as _QecsimDecoder
from qecsim.model import cli_description

from codes import PauliNoise, StabilizerCode
from decoders.base import Decoder
from decoders.names.decoders import describe_decoder, get_decoder

__all__ = ["QecsimDecoder", "from_qecsim"]


def _plain_weight(pauli: np.ndarray, weigh: Any = paulitools.bsf_wt) -> int:
    """Return a Pauli's weight as a plain integer.

    From numpy 2.3 on, qecsim's own gives an integer that its command line cannot print.
    """
    return int(weigh(pauli))


@cli_description("tncontract ([spec] STR)")
class QecsimDecoder(_QecsimDecoder):
    """This is a decoder for ``qecsim.app.run``. ``spec`` is any name that `get_decoder` takes."""

    def __init__(self, spec: str = "auto") -> None:
        self.spec = describe_decoder(spec)[0]
        paulitools.bsf_wt = _plain_weight

    def decode(
        self,
        code: Any,
        syndrome: np.ndarray,
        error_model: Any = None,
        error_probability: float | None = None,
        **_ignored: Any,  # qecsim also passes the true error
    ) -> np.ndarray:
        """Decode one syndrome, with the noise that qecsim simulates as the prior.

        There is no default noise: ``error_model`` and ``error_probability`` are both required, and
        ``qecsim.app.run`` passes them. Other keywords, such as the true error, are ignored.

        Args:
            code: A qecsim stabilizer code of n qubits.
            syndrome: Zeros and ones of shape (m,), one for each row of ``code.stabilizers``.
            error_model: A qecsim error model. Its ``probability_distribution`` gives the
                probabilities of I, X, Y and Z on every qubit.
            error_probability: The error rate at which that distribution is taken.

        Returns:
            The correction as bits ``[x | z]``, of dtype ``int`` and shape (2n,).

        Raises:
            ValueError: If ``error_model`` or ``error_probability`` is left out.
        """
        if error_model is None or error_probability is None:
            raise ValueError(
                "decode needs error_model and error_probability, as qecsim.app.run passes them"
            )
        noise = PauliNoise(error_model.probability_distribution(error_probability))
        return _decoder(self.spec, code, noise).decode(syndrome).astype(int)

    def decode_ftp(self, *_: Any, **__: Any) -> np.ndarray:
        raise ValueError(
            "QecsimDecoder takes perfect syndromes, so it works with run and not with run_ftp; "
            "for faulty measurements give AutoDecoder a stim circuit or an ErrorModel"
        )

    @property
    def label(self) -> str:
        return f"tncontract {self.spec}"

    def __repr__(self) -> str:
        return f"QecsimDecoder({self.spec!r})"


@functools.lru_cache(maxsize=8)
def _decoder(spec: str, code: Any, noise: PauliNoise) -> Decoder:
    return get_decoder(spec, from_qecsim(code), noise)


@functools.lru_cache(maxsize=8)
def from_qecsim(code: Any) -> StabilizerCode:
    """Convert a qecsim code to ours.

    Planar, rotated planar and colour codes keep their qubit positions.
    """
    return StabilizerCode(code.stabilizers, code.logical_xs, code.logical_zs, _positions(code))


def _positions(code: Any) -> np.ndarray | None:
    if hasattr(code, "site_bounds"):
        corner = code.site_bounds
    elif hasattr(code, "is_site"):
        corner = code.bounds if hasattr(code, "bounds") else (code.bound, code.bound)
    else:
        return None
    n = code.n_k_d[0]
    positions = np.zeros((n, 2))
    for index in itertools.product(*(range(last + 1) for last in corner)):
        if not hasattr(code, "is_site") or code.is_site(index):
            # qecsim does not publish its numbering, but a Pauli on one site reveals it.
            positions[np.flatnonzero(code.new_pauli().site("X", index).to_bsf())] = index
    return positions
