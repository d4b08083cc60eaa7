"""Makes the manual's tables and plots from results.json, which the other scripts fill.

A page asks for a table with the line ``<!-- SCRIPT SECTION -->``, and the table follows it.
"""

import json
import re
from pathlib import Path

RESULTS = Path(__file__).with_name("results.json")
ROOT = Path(__file__).parents[1]
_TABLE = re.compile(r"^<!-- (\w+ \w+) -->\n(?:\n(?:\|.*\n)+)?", re.MULTILINE)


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
    return _TABLE.sub(
        lambda m: f"<!-- {m[1]} -->\n\n{markdown(results[m[1]][0], results[m[1]][1:])}", text
    )


def _panels(count, width):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, 4), layout="constrained")
    axes = figure.subplots(1, count)
    for ax in axes:
        ax.grid(alpha=0.3)
    return figure, axes


def _point(ax, x, failures, shots, **style):
    from decoders.studies import interval

    ax.vlines(x, *interval(failures, shots), color=style["color"], linewidth=1)
    return ax.plot(x, failures / shots, linestyle="", **style)[0]


def draw_distance(rows):
    figure, (rates, times) = _panels(2, 10)
    distances = [row[0] for row in rows]
    for name, colour, column in (("AutoDecoder", "C3", 2), ("correlated matching", "0.2", 3)):
        for row in rows:
            _point(rates, row[0], row[column], row[1], color=colour, marker="o")
        rates.plot(distances, [row[column] / row[1] for row in rows], color=colour, label=name)
        times.plot(distances, [row[column + 2] for row in rows], "o-", color=colour)
    rates.set(xlabel="distance", ylabel="failures per shot", yscale="log", xticks=distances)
    times.set(xlabel="distance", ylabel="µs per shot, one thread", yscale="log", xticks=distances)
    rates.legend(frameon=False)
    figure.suptitle("Rotated surface code memory, d rounds, stim's circuit noise at p = 0.006")
    return figure


def draw_floor():
    """An open marker is a rate that is not reliable."""
    from decoders.studies import read_rates

    figure, axes = _panels(2, 10)
    rates = read_rates(RESULTS.with_name("floor.csv"))
    for ax, p in zip(axes, (0.001, 0.0001)):
        for decoder, name, colour in (
            ("mwpm-correlated", "correlated matching", "0.2"),
            ("auto", "AutoDecoder", "C3"),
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


def _peer_points(saved):
    """For each circuit that Tesseract ran on, each decoder's time over ours, failures and shots.

    The tables come from separate runs, so only the ratios of their times can share a plot.
    """
    points = {row[0]: {} for row in saved["circuits peers"][1:]}
    for name, shots, ours, theirs, _, _, over, *_ in saved["circuits surface"][1:]:
        if name in points:
            points[name]["AutoDecoder"] = 1, ours, shots
            points[name]["correlated matching"] = 1 / over, theirs, shots
    for name, shots, ours, _, millis, *_, theirs, their_millis in saved["circuits hypergraphs"][1:]:
        if name in points:
            points[name]["AutoDecoder"] = 1, ours, shots
            points[name]["Chromobius"] = their_millis / millis, theirs, shots
    for name, preset, shots, theirs, _, _, over in saved["circuits peers"][1:]:
        points[name][f"Tesseract, {preset}"] = over, theirs, shots
    return points


def draw_peers(saved):
    points = _peer_points(saved)
    figure, axes = _panels(len(points), 10)
    styles = {
        "AutoDecoder": {"marker": "*", "color": "C3", "markersize": 14},
        "correlated matching": {"marker": "o", "color": "0.2"},
        "Chromobius": {"marker": "s", "color": "C1"},
        "Tesseract, short beam": {"marker": "v", "color": "C0"},
        "Tesseract, long beam": {"marker": "^", "color": "C2"},
    }
    handles = {}
    for ax, (circuit, decoders) in zip(axes, points.items()):
        for name, point in decoders.items():
            handles[name] = _point(ax, *point, **styles[name])
        ax.set(title=circuit, xscale="log", ylim=(0, None))
        ax.set(xlabel="time over AutoDecoder's, one thread", ylabel="failures per shot")
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=5, frameon=False)
    return figure


def draw_gross(rows):
    """Only where some decoder fails often enough to see. An arrow is an upper bound."""
    from decoders.studies import interval

    figure, axes = _panels(2, 10)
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
                handles[name.strip("`")] = _point(ax, millis, failures, shots, **styles[name])
            else:
                bound, colour = interval(0, shots)[1], styles[name]["color"]
                ax.errorbar(millis, bound, bound / 2, uplims=True, color=colour)
        ax.set(title=f"gross code, circuit noise p = {noise}", xscale="log", yscale="log")
        ax.set(xlabel="ms per shot, one thread", ylabel="failures per shot")
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def draw_planar(header, rows):
    figure, axes = _panels(3, 12)
    for number, ax in enumerate(axes):
        title, shots = header[1 + 2 * number].split(": failures in ")
        for place, (name, *cells) in enumerate(rows):
            marker = {"blockBP": "o", "warm": "^", "boundary": "D", "AutoDecoder": "*"}
            style = {
                "marker": marker.get(name.split()[0], "s"),
                "color": f"C{place}",
                "label": name,
            }
            _point(
                ax, cells[2 * number + 1], cells[2 * number], int(shots.replace(",", "")), **style
            )
        ax.set(title=f"planar code, {title}", xscale="log", yscale="log")
        ax.set(xlabel="ms per shot, one thread", ylabel="failures per shot")
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    return figure


if __name__ == "__main__":
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        page.write_text(with_tables(page.read_text()))
    saved = json.loads(RESULTS.read_text())
    planar = saved["accuracy planar"]
    for name, drawn in {
        "distance": draw_distance(saved["circuits distance"][1:]),
        "floor": draw_floor(),
        "circuits": draw_peers(saved),
        "gross": draw_gross(saved["ldpc_codes gross"][1:]),
        "accuracy": draw_planar(planar[0], planar[1:]),
    }.items():
        drawn.savefig(ROOT / f"docs/{name}.png", dpi=90)
