import json
import subprocess
import sys

import numpy as np
import pytest
from oracles import sample_syndromes
from qecsim import app
from qecsim.models.basic import SteaneCode
from qecsim.models.color import Color666Code, Color666MPSDecoder
from qecsim.models.generic import BiasedDepolarizingErrorModel, DepolarizingErrorModel
from qecsim.models.planar import PlanarCode, PlanarMPSDecoder
from qecsim.models.rotatedplanar import RotatedPlanarCode, RotatedPlanarRMPSDecoder

from codes import PauliNoise
from decoders import get_decoder
from decoders.qecsim import QecsimDecoder, from_qecsim

PEERS = [
    (PlanarCode(3, 4), PlanarMPSDecoder()),
    (RotatedPlanarCode(4, 5), RotatedPlanarRMPSDecoder()),
    (Color666Code(5), Color666MPSDecoder()),
]


@pytest.mark.parametrize(("theirs", "peer"), PEERS, ids=repr)
def test_coset_probabilities_equal_qecsims(theirs, peer):
    code, noise = from_qecsim(theirs), PauliNoise.biased(0.2, 3)
    syndromes = sample_syndromes(code, noise, 4)
    ours = np.exp(get_decoder("bmps:chi=32", code, noise).analyze(syndromes).log_probabilities)
    for syndrome, probabilities in zip(syndromes, ours):
        values, paulis = peer._coset_probabilities(
            tuple(noise.probabilities), peer.sample_recovery(theirs, syndrome)
        )
        classes = code.logical_class([pauli.to_bsf() for pauli in paulis])
        assert probabilities[classes] == pytest.approx(
            [float(value) for value in values], rel=1e-8, abs=0
        )


@pytest.mark.slow
@pytest.mark.parametrize(("code", "peer"), PEERS, ids=repr)
def test_our_decoder_runs_in_qecsim_and_fails_as_often_as_theirs(code, peer):
    model = BiasedDepolarizingErrorModel(2.3, "Y")
    ours, theirs = (
        app.run(code, model, decoder, 0.25, max_runs=10, random_seed=3)
        for decoder in (QecsimDecoder(), peer)
    )
    assert 0 < ours["n_fail"] == theirs["n_fail"] < 10


def test_the_true_error_is_never_read():
    code, model = SteaneCode(), DepolarizingErrorModel()
    context = {
        "error_model": model,
        "error_probability": 0.1,
        "error": code.logical_xs[0],
        "step_errors": None,
    }
    assert not QecsimDecoder("exact").decode(code, np.zeros(6, int), **context).any()
    with pytest.raises(ValueError, match="needs error_model"):
        QecsimDecoder().decode(code, np.zeros(6, int))


def test_faulty_measurements_are_refused_with_a_remedy():
    from qecsim.models.generic import BitFlipErrorModel

    with pytest.raises(ValueError, match="stim circuit"):
        app.run_ftp(SteaneCode(), 2, BitFlipErrorModel(), QecsimDecoder(), 0.1, max_runs=1)


@pytest.mark.slow
def test_qecsims_command_line_prints_its_result():
    words = ["run", "-r20", "planar(3,3)", "generic.depolarizing", 'tncontract("mwpm")', "0.1"]
    command = [sys.executable, "-m", "qecsim", *words]
    (result,) = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert result["decoder"] == "tncontract mwpm" and result["n_success"] > 10
