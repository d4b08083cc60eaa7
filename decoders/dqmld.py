"""Degenerate quantum maximum-likelihood decoding, for any code with any contractor."""

import numpy as np

from codes import PauliNoise, StabilizerCode, gf2
from codes.logicals import class_operators
from codes.paulis import to_letters
from decoders.decoding import RULES, Decoding, concatenate, decide
from decoders.likelihood import LikelihoodDecoder
from decoders.parities import Parities
from decoders.warm_start import HINT, LikelyErrors
from tncontract import Contractions, Contractor, get_contractor
from tncontract.options import check_choice
from tncontract.threads import parallel_map, slices

_SHOTS_PER_VECTOR = 16  # a multiple of this fills the kernels' lanes
_SITES_PER_CHUNK = 2**19  # up to 32 times more, if that is what fills the kernels' lanes


class DQMLDecoder(LikelihoodDecoder):
    """Contracts the network of each coset of a syndrome, and corrects with the likeliest.

    Args:
        code: Any stabilizer code.
        noise: The prior.
        contractor: A `Contractor`, or a name such as ``"bmps:chi=8"``.
        rule: ``"converged"`` is the paper's Algorithm 1: the best coset among those that
            converged, or else the nearest to converging. ``"likelihood"`` takes the best of all.
        warm_start: Build each network around a likely error from matching, and let BP start
            there. It needs a code that matching can decode.
        threads: ``None`` uses the cores available to the process.

    >>> from codes import PlanarCode, pauli_string
    >>> code = PlanarCode(3)
    >>> decoder = DQMLDecoder(code, PauliNoise.depolarizing(0.1), "exact")
    >>> error = "XIIIIIIIIIIIZ"
    >>> bool(code.logical_class(decoder.decode(code.syndrome(error))) == code.logical_class(error))
    True
    """

    def __init__(
        self,
        code: StabilizerCode,
        noise: PauliNoise,
        contractor: Contractor | str,
        *,
        rule: str = "converged",
        warm_start: bool = False,
        threads: int | None = None,
    ) -> None:
        super().__init__(code, noise, threads)
        check_choice("rule", rule, RULES)
        check_choice("warm_start", warm_start, (True, False))
        self.contractor, self.rule, self.warm_start = (
            get_contractor(contractor),
            rule,
            bool(warm_start),
        )
        self._operators = class_operators(code)
        self._tables = code._networks.tables(noise.per_qubit(code.n)[None])
        # An empty batch makes the contractor plan, so that what it cannot do is refused now.
        self.contractor.contract_batch(
            code._networks.batch(self._tables, np.empty((0, 1, code.n), np.uint8))
        )
        self._pure_errors = code._pure_errors
        self._likely_errors = LikelyErrors(code, noise) if warm_start else None

    def __repr__(self) -> str:
        return (
            f"DQMLDecoder({self.code!r}, {self.noise!r}, {self.contractor!r}, "
            f"rule={self.rule!r}, warm_start={self.warm_start}, threads={self.threads})"
        )

    def _analyze(self, syndromes: np.ndarray, priors: np.ndarray | None) -> Decoding:
        """A chunk of shots at a time, which bounds the memory and feeds the threads."""
        sites = len(self._operators) * len(self.code._networks.structure.patterns)
        wanted = max(_SITES_PER_CHUNK // sites, _SHOTS_PER_VECTOR)
        most = max(min(wanted, 32 * _SITES_PER_CHUNK // sites, 1024), 1)
        chunks = slices(len(syndromes), most, multiple=min(most, _SHOTS_PER_VECTOR)) or [slice(0)]

        def analyze(chunk: slice) -> Decoding:
            return self._analyze_chunk(syndromes[chunk], None if priors is None else priors[chunk])

        return concatenate(parallel_map(analyze, chunks))

    def _analyze_chunk(self, syndromes: np.ndarray, priors: np.ndarray | None) -> Decoding:
        networks = self.code._networks
        tables = self._tables if priors is None or not len(priors) else networks.tables(priors)
        pure_errors = to_letters(gf2.multiply(self._pure_errors, syndromes))
        centres = pure_errors[:, None] ^ self._operators
        if self._likely_errors:
            batch = networks.batch(tables, self._likely_errors.find(syndromes, centres), HINT)
        else:
            batch = networks.batch(tables, centres)
        results = Contractions.of(self.contractor.contract_batch(batch))
        if len(results) != len(batch):
            raise ValueError(
                f"{self.contractor!r} gave {len(results)} results for {len(batch)} networks"
            )
        allowed, certain = self._possible_cosets(syndromes, priors)
        return decide(results, self.rule, allowed, certain, pure_errors, self._operators)

    def _possible_cosets(
        self, syndromes: np.ndarray, priors: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Per shot and coset, whether its probability may be above zero, and whether it must be."""
        if priors is None or not len(priors):
            allowed = self._parities.allow_cosets(syndromes)
            return allowed, allowed & self._parities.complete
        supports = [(prior > 0).tobytes() for prior in priors]
        parities = {
            key: Parities(self.code, prior) for key, prior in dict(zip(supports, priors)).items()
        }
        allowed = np.concatenate(
            [parities[key].allow_cosets(bits[None]) for key, bits in zip(supports, syndromes)]
        )
        return allowed, allowed & np.array([[parities[key].complete] for key in supports])
