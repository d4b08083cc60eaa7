"""Failures and time per shot on codes, with the same shots for every decoder.

Times are taken on one thread, and failures are counted on all cores.
"""

import functools

import numpy as np
from common import SINGLE, Shots, milliseconds_each, run, table
from qecsim.models.generic import DepolarizingErrorModel
from qecsim.models.planar import PlanarCode as TheirPlanarCode
from qecsim.models.planar import PlanarMPSDecoder

from codes import PauliNoise, PlanarCode
from decoders.qecsim import from_qecsim

WARM = f"warm_start=true,rule=likelihood,{SINGLE}"
POINTS = [(9, 0.10, 12_000), (17, 0.12, 6_000), (25, 0.13, 4_000)]
BEST = f"bmps:chi=16,{SINGLE}"
DECODERS = {
    "matching": "mwpm",
    "correlated matching": "mwpm-correlated",
    **{f"blockBP k={k}": f"fused:block_size={k},{SINGLE}" for k in (2, 4, 6)},
    **{f"warm start k={k}": f"fused:block_size={k},{WARM}" for k in (4, 6)},
    "boundary MPS chi=16": BEST,
    "`auto`": "auto",
}


def _times(shots, d):
    count = 16 * (2500 // d**2)
    calls = {name: shots.ours(spec, count) for name, spec in DECODERS.items() if "mwpm" not in spec}
    calls["`auto`"] = shots.ours("auto", 16 * count)  # enough for its later stages to run
    calls["matching"], calls["correlated matching"] = (
        shots.pymatching(c, 16 * count) for c in (False, True)
    )
    return milliseconds_each(calls)


def planar():
    header, columns = ["Decoder"], []
    for d, p, count in POINTS:
        shots = Shots(PlanarCode(d), PauliNoise.depolarizing(p), count)
        times = _times(shots, d)
        header += [f"d={d}, p={p:.2f}: failures in {count:,}", "ms"]
        columns += [list(map(shots.failures, DECODERS.values())), [times[n] for n in DECODERS]]
    table(header, zip(DECODERS, *columns))


def qecsim():
    """Boundary MPS at d=25 and p=0.13, beside qecsim's decoder with the same chi."""
    ours, code = Shots(PlanarCode(25), PauliNoise.depolarizing(0.13), 32), TheirPlanarCode(25, 25)
    syndrome = Shots(from_qecsim(code), ours.noise, 1).syndromes[0].astype(int)
    context = {"error_model": DepolarizingErrorModel(), "error_probability": 0.13}
    PlanarMPSDecoder(2).decode(code, syndrome, **context)  # fills qecsim's caches
    rows = []
    for chi in (8, 16):
        theirs = functools.partial(PlanarMPSDecoder(chi).decode, code, syndrome, **context)
        times = milliseconds_each({"ours": ours.ours(f"bmps:chi={chi}", 32), "qecsim": (theirs, 1)})
        rows.append((chi, *times.values(), times["qecsim"] / times["ours"]))
    table(["chi", "`bmps`, ms per shot", "qecsim's", "Its time over ours"], rows)


def mps_time():
    """MPS blockBP over boundary MPS with chi=16, both in double precision."""
    rows = []
    for d in (21, 25):
        shots = Shots(PlanarCode(d), PauliNoise.depolarizing(0.13), 64)
        counts = {"bmps": 32, "blockbp": 64, "blockbp:shortcut=false": 8, "blockbp:fuse=3": 7}
        best, *others = milliseconds_each({s: shots.ours(s, n) for s, n in counts.items()}).values()
        rows.append((f"d={d}", best, *(time / best for time in others)))
    table(["p=0.13", "`bmps`, ms", *(f"`{spec}`" for spec in list(counts)[1:])], rows)


def mps_failures():
    """The paper's k=6 with MPS messages, beside the same blocks with dense ones."""
    rows = []
    for d, count in ((13, 800), (17, 600), (25, 400)):
        shots = Shots(PlanarCode(d), PauliNoise.depolarizing(0.16), count)
        specs = f"blockbp:fuse=3,{SINGLE}", f"fused:block_size=6,{SINGLE}", BEST
        mps, dense, best = map(shots.classes, specs)
        failures = [np.count_nonzero(classes != shots.truth) for classes in (mps, dense, best)]
        rows.append((f"d={d}", count, *failures, np.count_nonzero(mps != dense)))
    header = ["Failures at p=0.16", "Shots", "MPS messages", "Fused", "Boundary MPS, chi=16"]
    table([*header, "Shots on which MPS and fused differ"], rows)


if __name__ == "__main__":
    run(planar, qecsim, mps_failures, unpublished=[mps_time])
