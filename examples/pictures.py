"""A planar and a colour code, each with a decoded shot and with its network: docs/codes.png."""

from matplotlib.figure import Figure

from codes import ColorCode, PauliNoise, PlanarCode, draw_code, draw_network
from decoders import AutoDecoder

figure, noise = Figure(figsize=(10, 10), layout="constrained"), PauliNoise.depolarizing(0.1)
for (left, right), code in zip(figure.subplots(2, 2), (PlanarCode(5), ColorCode(7, "4.8.8"))):
    syndrome = code.syndrome(noise.sample(code.n, 1, rng=3)[0])
    draw_code(code, syndrome, AutoDecoder(code, noise).decode(syndrome), ax=left)
    draw_network(code, block_size=4, ax=right)
figure.savefig("codes.png", dpi=80)
