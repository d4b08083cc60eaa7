"""What is to be decoded: codes, noise and error models, and their networks."""

from codes.algebra.paulis import pauli_string
from codes.circuits.noise import noisy_circuit
from codes.families.color import ColorCode
from codes.families.css import CSSCode
from codes.families.drawing import draw_code, draw_network
from codes.families.noise import PauliNoise
from codes.families.stabilizer import StabilizerCode
from codes.families.surface import PlanarCode, RotatedCode, ToricCode, XZZXCode
from codes.geometry.layout import Layout
from codes.origins.faults import Origin, fault_origins
from codes.origins.loss import loss_priors
from codes.origins.readout import measurement_faults
from codes.problems.error_model import ErrorModel

__all__ = [
    "CSSCode",
    "ColorCode",
    "ErrorModel",
    "Layout",
    "Origin",
    "PauliNoise",
    "PlanarCode",
    "RotatedCode",
    "StabilizerCode",
    "ToricCode",
    "XZZXCode",
    "draw_code",
    "draw_network",
    "fault_origins",
    "loss_priors",
    "measurement_faults",
    "noisy_circuit",
    "pauli_string",
]
