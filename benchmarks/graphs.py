"""The contractors off the square grid, their environments, and codes with noisy rounds.

python benchmarks/graphs.py [SECTION ...]
"""

import math
import sys
import warnings

import numpy as np
from common import milliseconds_each, run, table
from experiment import SEED, timed
from publish import ROOT

from codes import PauliNoise, PlanarCode
from decoders.studies import simulate, sweep
from tncontract import FusedBlockBPContractor, NetworkBatch, get_contractor
from tncontract.methods.pairwise.forward import plan_pairs
from tncontract.methods.planning.annealing import LongSearch
from tncontract.methods.planning.order import as_listed

sys.path.append(str(ROOT / "tests/support"))
from lattices import cubes, honeycomb_bonds, ising, lattice_bonds, shuffled

TIGHT = {"max_iter": 200, "tol": 1e-8}


def quimb():
    with warnings.catch_warnings(action="ignore"):
        import quimb.tensor as qtn
        from quimb.tensor.belief_propagation import contract_l1bp

    network, blocks = ising((8, 8, 8)), cubes((8, 8, 8), 2)
    theirs = qtn.TensorNetwork(
        qtn.Tensor(tensor, list(map(str, labels)), [str(block)])
        for tensor, labels, block in zip(network.tensors, network.indices, blocks)
    )

    def peer():
        value, digits = contract_l1bp(theirs, site_tags=list(theirs.tags), strip_exponent=True)
        return math.log(value) + digits * math.log(10)

    fused = FusedBlockBPContractor(partition=blocks, damping=0, max_iter=200, tol=1e-7)
    batch = NetworkBatch.from_networks([ising((8, 8, 8), x) for x in np.linspace(0.21, 0.23, 32)])
    calls = {
        "quimb's `contract_l1bp`": (peer, 1),
        "`fused`": (lambda: fused.contract(network).log_abs, 1),
        "`fused`, in a batch of 32": (lambda: fused.contract_batch(batch), len(batch)),
    }
    values = [call() for call, _ in calls.values()]
    times = milliseconds_each(calls, repeats=5)
    rows = [
        (name, shown, time, time / next(iter(times.values())))
        for (name, time), shown in zip(times.items(), [*(f"{x:.7f}" for x in values[:2]), None])
    ]
    table(["Method", "ln Z", "ms per network", "Time over quimb's"], rows)


def blocks():
    """The error of ln Z, with the tensors in a random order."""
    rows = []
    for name, network in (
        ("4 x 4 x 6 box, β=0.22", ising((4, 4, 6))),
        ("10 x 10 torus, β=0.3", ising((100,), 0.3, bonds=lattice_bonds((10, 10), True))),
        ("honeycomb of 240, β=0.5", ising((240,), 0.5, bonds=honeycomb_bonds(12, 20))),
    ):
        network = shuffled(network)[0]
        exact = get_contractor("exact").contract(network).log_abs
        found = [FusedBlockBPContractor(k, **TIGHT).contract(network).log_abs for k in (1, 3, 4)]
        rows.append((name, *(abs(value - exact) for value in found)))
    table(["Ising model", "`bp`", "Blocks of up to 9", "Of up to 16"], rows)


def orders():
    """log2 of the multiply-adds. Only the sweep by layers gets the tensors in their order."""
    pairs = np.random.default_rng(0).permutation(150).reshape(-1, 2).tolist()
    irregular = list({*lattice_bonds((150,), True), *map(tuple, pairs)})
    rows = []
    for name, network in (
        ("5 x 5 x 5", ising((5, 5, 5))),
        ("random, 150 of degree 3", ising((150,), bonds=irregular)),
    ):
        listed, mixed = (
            NetworkBatch.from_networks([x]).structure for x in (network, shuffled(network)[0])
        )
        cells = [f"{math.log2(plan_pairs(listed, as_listed).order.operations):.1f}"]
        for trials in (0, 16):
            plan, seconds = timed(plan_pairs, mixed, LongSearch(trials, math.inf))
            cells.append(f"{math.log2(plan.order.operations):.1f} ({seconds:.1f} s)")
        rows.append((name, None if "random" in name else cells[0], *cells[1:]))
    table(["Graph", "Sweep by layers", "`exact`", "With 16 `cotengra_trials`"], rows)


def environments():
    coset = PlanarCode(9).coset_network(PauliNoise.depolarizing(0.1), "I" * 145)
    rows = []
    for name, network, specs in (
        ("Ising 4 x 4 x 6", ising((4, 4, 6)), ["exact", "fused:block_size=3"]),
        ("Ising 32 x 32", ising((32, 32), 0.3), ["bmps", "fused"]),
        ("planar code, d=9", coset, ["exact"]),
    ):
        labels = list({label: None for legs in network.indices for label in legs})
        for spec, x in ((spec, get_contractor(spec)) for spec in specs):
            calls = (
                lambda x=x, network=network: x.contract(network),
                lambda x=x, network=network: x.environments(network),
                lambda x=x, network=network, labels=labels: x.marginals(network, labels),
            )
            for call in calls:  # finds the blocks and the orders
                call()
            one, *others = milliseconds_each({call: (call, 1) for call in calls}).values()
            rows.append((name, f"`{spec}`", one, *(other / one for other in others)))
    header = ["Network", "Contractor", "`contract`, ms", "`environments` over it"]
    table([*header, "All `marginals` over it"], rows)


def noisy_syndromes():
    options = "max_iter=100,precision=single"
    decoders = {f"bp:{options}": "BP"}
    decoders |= {f"fused:block_size={k},{options}": f"Blocks of {k * k} tensors" for k in (4, 6, 8)}
    decoders |= {"mwpm": "Matching", "auto": "`auto`"}
    rows = []
    for spec, name in decoders.items():
        tasks = sweep("planar", [3, 5, 7], "bit_flip", 0.02, spec, rounds="d")
        results = simulate(tasks, max_shots=2000, seed=SEED)
        rows.append((name, *(row.errors for row in results)))
    table(["Failures in 2,000 shots", "d=3", "d=5", "d=7"], rows)


if __name__ == "__main__":
    run(noisy_syndromes, unpublished=(quimb, blocks, orders, environments))
