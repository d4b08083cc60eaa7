"""Speed beside qecsim and quimb, on one thread. The section ``grid`` needs quimb installed."""

import time

import numpy as np
from common import SINGLE, Qecsim, Shots, milliseconds_each, run, table
from qecsim.models.color import Color666Code, Color666MPSDecoder
from qecsim.models.planar import PlanarCode as TheirPlanarCode
from qecsim.models.planar import PlanarMPSDecoder
from qecsim.models.rotatedplanar import RotatedPlanarCode, RotatedPlanarRMPSDecoder
from threadpoolctl import threadpool_limits

from codes import PauliNoise, PlanarCode
from tncontract import GridNetwork, get_contractor


def planar():
    """d = 25, p = 0.13."""
    ours, theirs = (
        Shots(PlanarCode(25), PauliNoise.depolarizing(0.13), 128),
        Qecsim(TheirPlanarCode(25, 25), 0.13, 1),
    )
    theirs.peer_classes(PlanarMPSDecoder(2), 1)  # fills qecsim's caches
    cases = [  # the spec, its shots, and the chi of qecsim that it is compared with
        (f"bmps:chi=8,{SINGLE}", 96, 8),
        ("bmps:chi=8", 96, 8),
        ("bmps:chi=16", 32, 16),
    ]
    calls = {spec: ours.ours(spec, count) for spec, count, _ in cases}
    times = milliseconds_each(
        calls | {chi: theirs.peer(PlanarMPSDecoder(chi), 1) for chi in (8, 16)}
    )
    rows = [
        (f"`{spec}`", times[spec], chi, times[chi], times[chi] / times[spec])
        for spec, _, chi in cases
    ]
    table(["decoder", "ms per shot", "qecsim's chi", "qecsim, ms", "times faster"], rows)


def other_codes():
    """Depolarizing 0.10, chi = 8. The peer is too slow to decode all the shots."""
    rows = []
    for code, peer, count in (
        (RotatedPlanarCode(17, 17), RotatedPlanarRMPSDecoder(8), 100),
        (Color666Code(11), Color666MPSDecoder(8), 200),
    ):
        shots, spec = Qecsim(code, 0.10, 2000), f"bmps:chi=8,{SINGLE}"
        shots.peer_classes(peer, 1)
        with threadpool_limits(1):
            began = time.perf_counter()
            theirs = shots.peer_classes(peer, count)
            peer_time = 1e3 * (time.perf_counter() - began) / count
        own_time, ours = (
            milliseconds_each({spec: shots.ours(spec, 2000)})[spec],
            shots.classes(spec, count),
        )
        failures = [int(np.sum(classes != shots.truth[:count])) for classes in (ours, theirs)]
        rows.append(
            (
                code.label,
                own_time,
                peer_time,
                peer_time / own_time,
                count,
                *failures,
                int(np.sum(ours != theirs)),
            )
        )
    table(
        [
            "code",
            "ms per shot",
            "qecsim, ms",
            "times faster",
            "shots",
            "our failures",
            "qecsim's",
            "differing",
        ],
        rows,
    )


def grid():
    """One 32 x 32 grid of random positive tensors with bond 2, planning included."""
    import quimb.tensor as qtn
    from quimb.tensor.belief_propagation import contract_d1bp

    rng, side = np.random.default_rng(0), 32
    inner = [[(r > 0, c < side - 1, r < side - 1, c > 0) for c in range(side)] for r in range(side)]
    network = GridNetwork(
        [[rng.random([1 + leg for leg in legs]) for legs in row] for row in inner]
    )
    theirs = qtn.TensorNetwork(
        qtn.Tensor(
            tensor,
            map(str, labels),
            ["I{},{}".format(*divmod(i, side)), f"X{i // side}", f"Y{i % side}"],
        )
        for i, (tensor, labels) in enumerate(zip(network.tensors, network.indices))
    ).view_as(
        qtn.TensorNetwork2D, site_tag_id="I{},{}", x_tag_id="X{}", y_tag_id="Y{}", Lx=side, Ly=side
    )
    peers = {
        "bmps:chi=8": lambda: theirs.contract_boundary(
            max_bond=8, cutoff=0, strip_exponent=True, final_contract_opts={"optimize": "greedy"}
        ),
        "bp": lambda: contract_d1bp(theirs, max_iterations=10, strip_exponent=True),
    }
    rows = []
    for spec, peer in peers.items():
        contractor, (mantissa, exponent) = get_contractor(spec), peer()
        difference = abs(
            contractor.contract(network).log_abs - np.log(mantissa) - exponent * np.log(10)
        )
        times = milliseconds_each(
            {"ours": (lambda c=contractor: c.contract(network), 1), "quimb": (peer, 1)}
        )
        rows.append(
            (f"`{spec}`", *times.values(), times["quimb"] / times["ours"], f"{difference:.0e}")
        )
    table(["contractor", "ms", "quimb, ms", "times faster", "difference of logs"], rows)


if __name__ == "__main__":
    run(planar, other_codes, grid)
