"""Speed beside qecsim, on one thread."""

from common import SINGLE, Qecsim, Shots, milliseconds_each, run, table
from qecsim.models.planar import PlanarCode as TheirPlanarCode
from qecsim.models.planar import PlanarMPSDecoder

from codes import PauliNoise, PlanarCode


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


if __name__ == "__main__":
    run(planar)
