"""Tiny runs of the last row's kernels, by which other processes compile them ahead of their use."""

import numpy as np

from decoders.explanations.bposd.runs import bposd
from tncontract import ParityNetwork
from tncontract.methods.focus.contract import Settings, focus
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.network import ParityBatch


def rehearse_bposd() -> None:
    bposd(_tiny_batch(), range(1))


def rehearse_focus() -> None:
    first_fault = Explanations(np.array([[1]]), np.array([1]))
    focus(_tiny_batch(), first_fault, Settings(beam=1.0, states=2, work=100.0, padding=0), 1)


def _tiny_batch() -> ParityBatch:
    return ParityNetwork([[1, 1]], [0.1, 0.1], parities=[1], outputs=[[1, 0]]).batch
