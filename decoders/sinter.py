"""Our decoders inside sinter."""

import functools
import math
import warnings
from typing import Any, cast

import numpy as np

from codes import ErrorModel
from codes.problems.long_model import model_of_any_length
from decoders.names.decoders import describe_decoder, make_decoder
from tncontract import using_threads
from tncontract.support.options import check_number


class SinterDecoder:
    """This is any of our decoders as a ``sinter.Decoder``.

    Models past the size limit are decoded in windows.

    Args:
        spec: Any name that `get_decoder` takes.
        min_gap: In nats. Shots with a smaller complementary gap become sinter's discards. It needs
            a decoder with soft output: ``auto``, or a contractor's name.
    """

    def __new__(cls, *_: Any, **__: Any) -> "SinterDecoder":
        return object.__new__(_with_base(cast(Any, cls), "Decoder"))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).__bases__[0], (self.spec,), {"min_gap": self.min_gap}

    def __init__(self, spec: str = "auto", *, min_gap: float | None = None) -> None:
        name = describe_decoder(spec)[0]  # a wrong name is refused here, and not in every worker
        if min_gap is not None and name.partition(":")[0] in (
            "bposd",
            "mwpm",
            "mwpm-correlated",
            "window",
        ):
            raise ValueError(f"min_gap needs gaps, which {spec} does not give; use auto")
        self.spec = spec
        self.min_gap = None if min_gap is None else check_number("min_gap", min_gap, 0, math.inf)

    def __repr__(self) -> str:
        gap = "" if self.min_gap is None else f", min_gap={self.min_gap:g}"
        return f"SinterDecoder({self.spec!r}{gap})"

    def compile_decoder_for_dem(self, *, dem: object) -> Any:
        model = model_of_any_length(dem) if self.min_gap is None else ErrorModel.from_stim(dem)
        return _with_base(_Compiled, "CompiledDecoder")(
            make_decoder(self.spec, model), self.min_gap
        )

    def decode_via_files(self, **files: Any) -> None:
        """Decode for ``sinter.predict_observables``. Its result has no place for discards."""
        if self.min_gap is None:
            return super().decode_via_files(**files)  # type: ignore[misc]
        warnings.warn(
            "sinter's predictions cannot mark discards, so min_gap is ignored and every shot is "
            "predicted; use sinter.collect, or AutoDecoder.analyze for each shot's gap",
            stacklevel=2,
        )
        return SinterDecoder(self.spec).decode_via_files(**files)


class _Compiled:
    def __init__(self, decoder: Any, min_gap: float | None) -> None:
        self._decoder, self._min_gap = decoder, min_gap

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        """Predict the packed flips of packed shots.

        With ``min_gap`` each shot gets one more byte, which is how sinter is told to discard.
        """
        events, decoder = bit_packed_detection_event_data, self._decoder
        with using_threads(1):  # sinter's processes are the parallelism
            if self._min_gap is None:
                return _packed(decoder.decode_batch(events, bit_packed=True))
            options = {"resolve_gap": self._min_gap} if hasattr(decoder, "plan") else {}
            decoding = decoder.analyze(events, bit_packed=True, **options)
        return np.column_stack([_packed(decoding.flips), decoding.gap < self._min_gap])


def _packed(flips: np.ndarray) -> np.ndarray:
    return np.packbits(flips, axis=1, bitorder="little")


@functools.cache
def _with_base(own: Any, name: str) -> Any:
    """A class with one of sinter's as a base, made late since sinter is slow to import."""
    import sinter

    return type(own.__name__, (own, getattr(sinter, name)), {})


def sinter_decoders() -> dict[str, SinterDecoder]:
    """Name ours for sinter's ``--custom_decoders_module_function decoders:sinter_decoders``."""
    return {"tncontract": SinterDecoder()}
