"""Decoders contract the networks of a code that overrides ``coset_network``."""

import numpy as np
import pytest

from codes import PauliNoise, RotatedCode
from decoders import AutoDecoder, DQMLDecoder, get_decoder
from decoders.studies import Task, simulate
from tncontract import TensorNetwork

NOISE, BIASED = PauliNoise.depolarizing(0.1), PauliNoise.biased(0.3, 100, "Y")


class Stubborn(RotatedCode):
    """Its networks assume one noise, whatever they are told."""

    def coset_network(self, noise, pauli):
        return super().coset_network(BIASED, pauli)


class OffTheGrid(Stubborn):
    def coset_network(self, noise, pauli):
        grid = super().coset_network(noise, pauli)
        return TensorNetwork([*grid.tensors, np.ones(())], [*grid.indices, ()])


@pytest.mark.parametrize(
    ("family", "spec"),
    [(Stubborn, "exact"), (Stubborn, "bmps"), (Stubborn, "auto"), (OffTheGrid, "auto")],
)
def test_the_probabilities_are_those_of_its_own_networks(family, spec):
    plain = RotatedCode(3)
    syndromes = plain.syndrome(BIASED.sample(9, 20, 0))
    found = get_decoder(spec, family(3), NOISE).analyze(syndromes).posteriors
    meant, usual = (DQMLDecoder(plain, x, "exact").analyze(syndromes) for x in (BIASED, NOISE))
    assert abs(found - meant.posteriors).max() < 1e-4 < 0.5 < abs(found - usual.posteriors).max()


def test_its_networks_get_each_shots_priors():
    class Same(RotatedCode):
        def coset_network(self, noise, pauli):
            return super().coset_network(noise, pauli)

    priors = np.random.default_rng(0).dirichlet([9, 1, 1, 1], (5, 9))
    syndromes = Same(3).syndrome(NOISE.sample(9, 5, 0))
    own, usual = (AutoDecoder(x(3), NOISE).analyze(syndromes, priors) for x in (Same, RotatedCode))
    np.testing.assert_allclose(own.posteriors, usual.posteriors, atol=1e-4)


def test_a_contractor_that_cannot_take_them_is_refused():
    with pytest.raises(ValueError, match="own coset_network"):
        DQMLDecoder(Stubborn(3), NOISE, "sparse")


def test_a_study_keeps_them():
    tasks = [Task(x(3), noise=NOISE, decoder="exact") for x in (Stubborn, RotatedCode)]
    misled, told = simulate(tasks, max_shots=400, workers=1)
    assert misled.errors > 1.5 * told.errors > 0
