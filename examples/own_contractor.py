"""A contractor of your own, inside the decoder."""

import opt_einsum

from codes import PauliNoise, RotatedCode
from decoders import DQMLDecoder
from tncontract import Contraction, Contractor


class EinsumContractor(Contractor):
    def contract(self, network):
        operands = []
        for tensor, labels in zip(network.tensors, network.indices):
            operands += [tensor, labels]
        return Contraction.from_value(opt_einsum.contract(*operands, [], optimize="greedy"))


if __name__ == "__main__":
    code, noise = RotatedCode(5), PauliNoise.depolarizing(0.1)
    errors = noise.sample(code.n, 50, rng=1)
    corrections = DQMLDecoder(code, noise, EinsumContractor()).decode_batch(code.syndrome(errors))
    print((code.logical_class(errors ^ corrections) != 0).sum(), "failures in 50 shots")
