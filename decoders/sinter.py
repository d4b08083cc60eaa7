"""Our decoders inside sinter."""

import functools
from typing import Any, cast

import numpy as np

from codes import ErrorModel
from decoders.base import ProblemDecoder
from decoders.names.decoders import describe_decoder, make_decoder
from tncontract import using_threads


class SinterDecoder:
    """A ``sinter.Decoder``. ``spec`` is any name that `get_decoder` takes."""

    def __new__(cls, *_: Any, **__: Any) -> "SinterDecoder":
        return object.__new__(_with_base(cast(Any, cls), "Decoder"))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).__bases__[0], (self.spec,)

    def __init__(self, spec: str = "auto") -> None:
        describe_decoder(spec)  # so that a wrong name is refused here, and not in every worker
        self.spec = spec

    def __repr__(self) -> str:
        return f"SinterDecoder({self.spec!r})"

    def compile_decoder_for_dem(self, *, dem: object) -> Any:
        return _with_base(_Compiled, "CompiledDecoder")(
            make_decoder(self.spec, ErrorModel.from_stim(dem))
        )


class _Compiled:
    def __init__(self, decoder: ProblemDecoder) -> None:
        self._decoder = decoder

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        with using_threads(1):  # sinter's processes are the parallelism
            flips = self._decoder.decode_batch(bit_packed_detection_event_data, bit_packed=True)
        return np.packbits(flips, axis=1, bitorder="little")


@functools.cache
def _with_base(own: Any, name: str) -> Any:
    """A class with one of sinter's as a base, made late since sinter is slow to import."""
    import sinter

    return type(own.__name__, (own, getattr(sinter, name)), {})


def sinter_decoders() -> dict[str, SinterDecoder]:
    """For ``sinter collect --custom_decoders_module_function decoders:sinter_decoders``."""
    return {"tncontract": SinterDecoder()}
