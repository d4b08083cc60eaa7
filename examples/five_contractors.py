"""The coset of one error, contracted in five ways."""

import time

from codes import PauliNoise, PlanarCode
from tncontract import get_contractor

code, noise = PlanarCode(7), PauliNoise.depolarizing(0.1)
error = noise.sample(code.n, 1, rng=5)[0]
network = code.coset_network(noise, error)
exact = get_contractor("exact").contract(network).value

print(f"{'contractor':28} {'probability':>12} {'rel. error':>10} {'ms':>8}")
for spec in ("exact", "bmps:chi=8", "bp", "fused:block_size=4", "blockbp:block_size=4,chi=4"):
    contractor = get_contractor(spec)
    contractor.contract(network)  # the first call may compile a kernel
    began = time.perf_counter()
    value = contractor.contract(network).value
    milliseconds = 1e3 * (time.perf_counter() - began)
    print(f"{spec:28} {value:12.5e} {abs(value / exact - 1):10.1e} {milliseconds:8.1f}")
