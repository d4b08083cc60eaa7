"""Our decoders inside sinter."""

import numpy as np
import sinter

from codes import ErrorModel
from decoders.base import ProblemDecoder
from decoders.names.decoders import describe_decoder, make_decoder
from tncontract import using_threads


class SinterDecoder(sinter.Decoder):
    """A custom decoder for sinter. ``spec`` is any name that `get_decoder` takes."""

    def __init__(self, spec: str = "auto") -> None:
        describe_decoder(spec)  # so that a wrong name is refused here, and not in every worker
        self.spec = spec

    def __repr__(self) -> str:
        return f"SinterDecoder({self.spec!r})"

    def compile_decoder_for_dem(self, *, dem: object) -> sinter.CompiledDecoder:
        return _Compiled(make_decoder(self.spec, ErrorModel.from_stim(dem)))


class _Compiled(sinter.CompiledDecoder):
    def __init__(self, decoder: ProblemDecoder) -> None:
        self._decoder = decoder

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        with using_threads(1):  # sinter's processes are the parallelism
            flips = self._decoder.decode_batch(bit_packed_detection_event_data, bit_packed=True)
        return np.packbits(flips, axis=1, bitorder="little")


def sinter_decoders() -> dict[str, SinterDecoder]:
    """For ``sinter collect --custom_decoders_module_function decoders:sinter_decoders``."""
    return {"tncontract": SinterDecoder()}
