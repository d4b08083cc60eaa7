"""What is to be decoded: codes, noise and error models, and their networks."""

from codes.color import ColorCode
from codes.css import CSSCode
from codes.drawing import draw_code, draw_network
from codes.error_model import ErrorModel
from codes.layout import Layout
from codes.noise import PauliNoise
from codes.paulis import pauli_string
from codes.stabilizer import StabilizerCode
from codes.surface import PlanarCode, RotatedCode, ToricCode, XZZXCode

__all__ = [
    "CSSCode",
    "ColorCode",
    "ErrorModel",
    "Layout",
    "PauliNoise",
    "PlanarCode",
    "RotatedCode",
    "StabilizerCode",
    "ToricCode",
    "XZZXCode",
    "draw_code",
    "draw_network",
    "pauli_string",
]
