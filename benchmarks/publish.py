"""Makes the manual's tables and plots from results.json, which the other scripts fill.

A page asks for a table with the line ``<!-- SCRIPT SECTION -->``, and the table follows it.
"""

import json
import re
from pathlib import Path

RESULTS = Path(__file__).with_name("results.json")
ROOT = Path(__file__).parents[1]
BLOCKS = {  # each block size's decoder, and the paper's d_k
    1: ("fused:block_size=1,precision=single", 9),
    2: ("fused:block_size=2,precision=single", 9),
    4: ("fused:precision=single", 17),
    6: ("fused:block_size=6,precision=single", 25),
}
OPTIMUM = "bmps:precision=single"
GROSS_COUNTS, GROSS_RATES = (RESULTS.with_name(f"gross-{x}.csv") for x in ("counts", "rates"))
PUBLISHED = {  # on the gross code, in the repositories astra-decoders/gari-nms and trmue/relay
    "GARI": {0.001: 9e-8, 0.002: 4.2e-6, 0.003: 6.9e-5, 0.004: 7.3e-4, 0.005: 6.3e-3},
    "Relay-BP": {0.001: 1.5e-7, 0.002: 2.1e-5, 0.003: 3.6e-4, 0.004: 4.9e-3, 0.005: 4.2e-2},
}
TABLE = re.compile(r"^<!-- (\w+ \w+) -->\n(?:\n(?:\|.*\n)+)?", re.MULTILINE)


def markdown(header, rows):
    def text(cell):
        if isinstance(cell, float):
            return f"{float(f'{cell:.3g}'):,g}"
        return f"{cell:,}" if isinstance(cell, int) else "" if cell is None else str(cell)

    return "".join(
        f"| {' | '.join(map(text, row))} |\n" for row in (header, ["---"] * len(header), *rows)
    )


def with_tables(text):
    results = json.loads(RESULTS.read_text())
    return TABLE.sub(
        lambda m: f"<!-- {m[1]} -->\n\n{markdown(results[m[1]][0], results[m[1]][1:])}", text
    )


def _two_panels(**options):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    axes = figure.subplots(1, 2, **options)
    for ax in axes:
        ax.grid(alpha=0.3)
    return figure, axes


def _point(ax, x, failures, shots, **style):
    from decoders.studies import interval

    ax.vlines(x, *interval(failures, shots), color=style["color"], linewidth=1)
    return ax.plot(x, failures / shots, linestyle="", **style)[0]


def draw_rare_rates():
    """An open marker is a rate that is not reliable."""
    from decoders.studies import read_rates

    figure, axes = _two_panels()
    rates = read_rates(RESULTS.with_name("rare-rates.csv"))
    for ax, p in zip(axes, (0.001, 0.0001)):
        for decoder, name, colour in (
            ("mwpm-correlated", "correlated matching", "0.2"),
            ("auto", "auto (ours)", "C3"),
        ):
            own = [x for x in rates if (x.decoder, x.json_metadata["p"]) == (decoder, p)]
            d, rate, low, high = zip(*((x.json_metadata["d"], x.rate, x.low, x.high) for x in own))
            ax.plot(d, rate, color=colour, label=name)
            ax.vlines(d, low, high, color=colour, linewidth=1)
            ax.scatter(
                d, rate, 25, [colour if x.reliable else "w" for x in own], ec=colour, zorder=3
            )
        ax.set(title=f"p = {p}", xlabel="distance", ylabel="failures per shot", yscale="log")
        ax.set_xticks(d)
    axes[0].legend(frameon=False)
    figure.suptitle("Rotated surface code memory, d rounds, stim's circuit noise")
    return figure


def _draw_gross_rates(ax):
    """Counts are crosses and estimates dots, which are open if they are not reliable."""
    from decoders.studies import read_rates, read_results

    for (name, rates), colour in zip(PUBLISHED.items(), ("C4", "C0")):
        ax.plot(list(rates), list(rates.values()), "s:", color=colour, label=f"{name}, published")
    for decoder, colour in (("bposd", "C1"), ("auto", "C3")):
        curve = {}
        for x in (x for x in read_rates(GROSS_RATES) if x.decoder == decoder):
            curve[p := x.json_metadata["p"]] = x.rate
            ax.vlines(p, x.low, x.high, color=colour, linewidth=1)
            ax.plot(p, x.rate, "o", color=colour, mfc=colour if x.reliable else "w", zorder=3)
        for x in (x for x in read_results(GROSS_COUNTS) if x.decoder == decoder):
            curve[p := x.json_metadata["p"]] = x.errors / x.shots
            _point(ax, p, x.errors, x.shots, color=colour, marker="x", markersize=9)
        ax.plot(*zip(*sorted(curve.items())), color=colour, label=f"{decoder} (ours)")
    for marker, name in (("x", "counted"), ("o", "estimated")):
        ax.plot([], [], marker, color="0.4", label=name)
    ax.plot([], [], "o", color="0.4", mfc="w", label="not reliable")
    ax.set(xscale="log", yscale="log", xlabel="circuit noise p", ylabel="failures per shot")
    ticks = [0.0005, 0.001, 0.002, 0.003, 0.005]
    ax.set_xticks(ticks, map(str, ticks))
    ax.set_xticks([], minor=True)


def draw_gross(rows):
    """Draw the rate against the noise, and at the highest noise against time."""
    figure, (left, right) = _two_panels()
    _draw_gross_rates(left)
    styles = {
        "`auto`": {"marker": "*", "color": "C3", "markersize": 14},
        "`bposd`": {"marker": "o", "color": "C1"},
        "Relay-BP": {"marker": "s", "color": "C0"},
        "ldpc's BP+OSD": {"marker": "^", "color": "C2"},
    }
    for _, name, shots, failures, _, millis, _ in (row for row in rows if row[0] == 0.005):
        label = re.sub("`(.*)`", r"\1 (ours)", name)
        _point(right, millis, failures, shots, label=label, **styles[name])
    left.set(title="gross code, 12 rounds")
    right.set(title="p = 0.005, all run here", xscale="log", yscale="log")
    right.set(xlabel="ms per shot, one thread")
    for ax in (left, right):
        ax.legend(frameon=False, loc="lower right", fontsize="small")
    return figure


def draw_paper():
    """Each curve of blockBP has a ring at the paper's d_k, where its failures stop falling."""
    from decoders.studies import interval, read_results

    figure, axes = _two_panels(sharey=True)
    results = read_results(ROOT / "examples/paper/counts.csv")
    curves = [("mwpm", "matching", "0.55", None), (OPTIMUM, "boundary MPS", "k", None)]
    curves += [(spec, f"blockBP k={k}", f"C{k}", d_k) for k, (spec, d_k) in BLOCKS.items()]
    for ax, p in zip(axes, (0.11, 0.13)):
        for spec, name, colour, d_k in curves:
            own = [x for x in results if (x.decoder, x.json_metadata["p"]) == (spec, p)]
            counts = {x.json_metadata["d"]: (x.errors, x.shots) for x in own if x.errors}
            rates = {d: errors / shots for d, (errors, shots) in sorted(counts.items())}
            bars = zip(*(interval(*counts[d]) for d in rates))
            ax.plot(list(rates), list(rates.values()), ".-", color=colour, label=name)
            ax.vlines(list(rates), *bars, color=colour, linewidth=1)
            if d_k in rates:
                ax.plot(d_k, rates[d_k], "o", color=colour, markersize=12, fillstyle="none")
        ax.set(title=f"planar code, depolarizing p = {p}", xlabel="distance", yscale="log")
        ax.set_xticks(sorted({x.json_metadata["d"] for x in results}))
    axes[0].set_ylabel("failures per shot")
    ax.plot([], [], "ko", markersize=12, fillstyle="none", label="the paper's $d_k$")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


if __name__ == "__main__":
    for page in (ROOT / "docs").glob("*.md"):
        page.write_text(with_tables(page.read_text()))
    gross = json.loads(RESULTS.read_text())["ldpc_codes gross"][1:]
    drawn = {"rare-rates": draw_rare_rates(), "gross": draw_gross(gross), "blockbp": draw_paper()}
    for name, figure in drawn.items():
        figure.savefig(ROOT / f"docs/{name}.png", dpi=90)
