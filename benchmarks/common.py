"""What the benchmarks share: fixed shots, timing, the peers, and the file of results."""

import argparse
import functools
import json
import sys
from pathlib import Path

import numpy as np
import stim
from publish import RESULTS, markdown
from threadpoolctl import threadpool_limits

from codes.problems.conversion import as_problem
from decoders import get_decoder
from decoders.matching.matcher import AnswerMatcher, logical_graph
from tncontract import using_threads
from tncontract.support.clock import working_seconds

_section = []
SINGLE = "precision=single"


def logical_matcher(problem, correlated):
    return AnswerMatcher(logical_graph(problem, problem.priors), correlated)


class Shots:
    """The same errors for every decoder."""

    def __init__(self, code, noise, count):
        self.code, self.noise = code, noise
        errors = noise.sample(code.n, count, rng=2402)
        self.syndromes, self.truth = code.syndrome(errors), code.logical_class(errors)

    def classes(self, spec, count=None):
        decoder = get_decoder(spec, self.code, self.noise)
        return self.code.logical_class(decoder.decode_batch(self.syndromes[:count]))

    def failures(self, spec, count=None):
        return int(np.count_nonzero(self.classes(spec, count) != self.truth[:count]))

    def ours(self, spec, count):
        """A call to time, and the shots that it decodes."""
        decoder = get_decoder(spec, self.code, self.noise)
        decoder.decode(self.syndromes[0])
        syndromes = self.syndromes[:count]
        return functools.partial(decoder.decode_batch, syndromes), len(syndromes)

    def pymatching(self, correlated, count):
        """PyMatching's own decode_batch, on its fast path that predicts the observables only."""
        matcher = logical_matcher(as_problem(self.code, self.noise), correlated)
        defects = matcher.graph.defects(self.syndromes[:count])
        decode = matcher.matcher.matching.decode_batch
        return functools.partial(decode, defects, enable_correlations=correlated), len(defects)


def peak_megabytes():
    """Of this process, on Linux. `resource` would also count the process that started it."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) // 1024


def seconds(call):
    began = working_seconds()
    call()
    return working_seconds() - began


def milliseconds_each(calls, repeats=3):
    """The median time per shot of each named (call, shots). Turns alternate, so drift hits all."""
    with threadpool_limits(1), using_threads(1):
        times = [[seconds(call) / shots for call, shots in calls.values()] for _ in range(repeats)]
    return dict(zip(calls, 1e3 * np.median(times, axis=0)))


def described(rate):
    """An estimate with its 95% interval, and a question mark if it is not reliable."""
    return f"{rate.rate:.1e}{'?' * (not rate.reliable)} ({rate.low:.1e} to {rate.high:.1e})"


def table(header, rows):
    """Prints a table. A published one is saved in results.json, under its section's name."""
    rows = [[cell.item() if isinstance(cell, np.generic) else cell for cell in row] for row in rows]
    print(markdown(header, rows), flush=True)
    if _section:
        results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
        results[_section[0]] = [list(header), *rows]
        texts = {name: ",\n".join(map(json.dumps, results[name])) for name in sorted(results)}
        blocks = (f"{json.dumps(name)}: [\n{text}\n]" for name, text in texts.items())
        RESULTS.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def generated(d, p, rounds=None, task="surface_code:rotated_memory_z"):
    noises = ["after_clifford_depolarization", "after_reset_flip_probability"]
    noises += ["before_measure_flip_probability", "before_round_data_depolarization"]
    return stim.Circuit.generated(task, distance=d, rounds=rounds or d, **dict.fromkeys(noises, p))


def _arguments():
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*", help="default: all")
    parser.add_argument("--data", type=Path, help="the folder of public circuits and hardware data")
    return parser.parse_intermixed_args()


def data_folder():
    return _arguments().data or sys.exit("this section needs --data; see docs/performance.md")


def run(*published, unpublished=()):
    """Run the sections named on the command line, or else the published ones, or else all."""
    by_name = {section.__name__: section for section in (*published, *unpublished)}
    names = _arguments().sections or [section.__name__ for section in published or unpublished]
    if set(names) - by_name.keys():
        sys.exit(f"choose from: {', '.join(by_name)}")
    for name in names:
        print(f"## {name}\n", flush=True)
        is_published = by_name[name] in published
        _section[:] = [f"{Path(sys.argv[0]).stem} {name}"] if is_published else []
        print(f"({seconds(by_name[name]):.0f} s)\n", flush=True)
