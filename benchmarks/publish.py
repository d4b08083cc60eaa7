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


def draw_gross(rows):
    """Only where some decoder fails often enough to see. An arrow is an upper bound."""
    from decoders.studies import interval

    figure, axes = _two_panels()
    styles = {
        "`auto`": {"marker": "*", "color": "C3", "markersize": 14},
        "`bposd`": {"marker": "o", "color": "C1"},
        "Relay-BP": {"marker": "s", "color": "C0"},
        "ldpc's BP+OSD": {"marker": "^", "color": "C2"},
    }
    handles = {}
    for ax, noise in zip(axes, (0.004, 0.005)):
        for _, name, shots, failures, _, _, millis, _ in (row for row in rows if row[0] == noise):
            if failures:
                handles[re.sub("`(.*)`", r"\1 (ours)", name)] = _point(
                    ax, millis, failures, shots, **styles[name]
                )
            else:
                bound, colour = interval(0, shots)[1], styles[name]["color"]
                ax.errorbar(millis, bound, bound / 2, uplims=True, color=colour)
        ax.set(title=f"gross code, circuit noise p = {noise}", xscale="log", yscale="log")
        ax.set(xlabel="ms per shot, one thread", ylabel="failures per shot")
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=4, frameon=False)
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
