"""Other people's decoders, which come with sinter's interface."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from codes.problems.problem import DecodingProblem
from decoders.base import Answers, ProblemDecoder
from tncontract.networks.parity.priors import Priors
from tncontract.support.loading import load


@dataclass(frozen=True)
class Custom:
    """This is a ``sinter.Decoder`` under the name that a user's function has given it."""

    name: str
    decoder: Any


def is_sinter_decoder(thing: Any) -> bool:
    """Tell by its methods, since sinter itself needs no base class."""
    methods = "compile_decoder_for_dem", "decode_via_files"
    return not isinstance(thing, type) and any(hasattr(thing, name) for name in methods)


def sinters_own() -> dict[str, Any]:
    import sinter

    return sinter.BUILT_IN_DECODERS


def custom_decoders(references: list[str]) -> dict[str, Custom]:
    """Call each ``module:function``, and gather the decoders in the dicts that they return."""
    found: dict[str, Custom] = {}
    for reference in references:
        decoders = load(reference, "custom decoders", "decoders:sinter_decoders")()
        if not isinstance(decoders, dict):
            raise ValueError(
                f"{reference} must return a dict from names to sinter decoders, got {decoders!r}"
            )
        found |= {name: Custom(name, decoder) for name, decoder in decoders.items()}
    return found


class ForeignDecoder(ProblemDecoder):
    """This runs a ``sinter.Decoder``, and blames it by name for whatever goes wrong in it."""

    def __init__(self, problem: DecodingProblem, name: str, decoder: Any) -> None:
        super().__init__(problem, None)
        if not is_sinter_decoder(decoder):
            raise ValueError(
                f"the decoder {name} must be a sinter.Decoder, got {decoder!r}. A sinter.Sampler "
                "draws its own shots, so run that in sinter"
            )
        self._name, model = name, problem.stim_model()
        with self._blamed():
            self._compiled = _compiled(decoder, model)

    def __repr__(self) -> str:
        return f"<the decoder {self._name} for {self.problem!r}>"

    def decode_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Answers:
        if priors is not None:
            raise ValueError(f"the decoder {self._name} takes no priors; use auto or bposd")
        flips, doubtful = self.predict(syndromes)
        return Answers(self.problem.answers(syndromes, flips), ~doubtful)

    def trace_checked(self, syndromes: np.ndarray, priors: Priors | None) -> NoReturn:
        raise ValueError(f"the decoder {self._name} lists no faults; use auto, bposd or mwpm")

    def predict(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flips, doubtful, discarded = self.predict_or_discard(syndromes)
        if discarded.any():
            raise ValueError(
                f"the decoder {self._name} discards shots, which only simulate can count"
            )
        return flips, doubtful

    def predict_or_discard(self, syndromes: np.ndarray) -> tuple[np.ndarray, ...]:
        """Decode. By sinter's rule, one more byte for each shot marks the discards."""
        shots, bits = len(syndromes), self.problem.num_logical_bits
        octets, packed = -(-bits // 8), np.packbits(syndromes, axis=1, bitorder="little")
        found = np.zeros((0, octets), np.uint8)
        if shots:
            with self._blamed():
                found = self._compiled.decode_shots_bit_packed(
                    bit_packed_detection_event_data=packed
                )
        is_bytes = isinstance(found, np.ndarray) and found.dtype == np.uint8
        if not is_bytes or found.shape not in ((shots, octets), (shots, octets + 1)):
            got = (
                f"{found.dtype} of shape {found.shape}" if hasattr(found, "dtype") else type(found)
            )
            raise ValueError(
                f"the decoder {self._name} must return bit-packed uint8 of shape "
                f"{(shots, octets)}, got {got}"
            )
        flips = np.unpackbits(found[:, :octets], axis=1, count=bits, bitorder="little")
        return flips, np.zeros(shots, bool), np.asarray(found[:, octets:].any(axis=1))

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise ValueError(
                f"the decoder {self._name} raised {type(error).__name__}: {error}"
            ) from error


def _compiled(decoder: Any, model: Any) -> Any:
    if hasattr(decoder, "compile_decoder_for_dem"):
        with suppress(NotImplementedError):
            return decoder.compile_decoder_for_dem(dem=model)
    return _ViaFiles(decoder, model)


class _ViaFiles(NamedTuple):
    """This stands for a compiled decoder where only ``decode_via_files`` is written."""

    decoder: Any
    model: Any

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        shots = len(bit_packed_detection_event_data)
        with tempfile.TemporaryDirectory() as name:
            model, events, flips, scratch = (
                Path(name, file) for file in ("model.dem", "events.b8", "flips.b8", "scratch")
            )
            self.model.to_file(model)
            bit_packed_detection_event_data.tofile(events)
            scratch.mkdir()
            self.decoder.decode_via_files(
                num_shots=shots,
                num_dets=self.model.num_detectors,
                num_obs=self.model.num_observables,
                dem_path=model,
                dets_b8_in_path=events,
                obs_predictions_b8_out_path=flips,
                tmp_dir=scratch,
            )
            return np.fromfile(flips, np.uint8).reshape(shots, -1)
