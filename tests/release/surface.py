"""What is pinned of a release. Run it on the released commit to write a folder beside it:

PYTHONPATH=path/to/the/release python tests/release/surface.py COMMIT
"""

import dataclasses
import importlib
import inspect
import json
import sys
from pathlib import Path

import codes
from codes import ColorCode, PauliNoise, PlanarCode, RotatedCode
from decoders import get_decoder
from decoders.cli import build_parser
from decoders.studies import Task, simulate, sweep

HERE = Path(__file__).parent
RELEASE = sys.argv[1] if __name__ == "__main__" else None
MODULES = ["tncontract", "codes", "decoders", "decoders.studies", "decoders.files"]
UNLISTED = {
    "tncontract.testing": ["ContractorConformance", "random_grid", "random_tensor", "einsum_value"],
    "decoders.qecsim": ["QecsimDecoder", "from_qecsim"],
}
SPECS = ["exact", "bmps:chi=4", "bp", "fused", "fused:block_size=2,precision=single", "blockbp"]
CODES = {"planar": PlanarCode(5), "rotated": RotatedCode(7), "colour": ColorCode(5)}


def parameters(function):
    """The name, kind and default of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public():
    for module in [*MODULES, *UNLISTED]:
        loaded = importlib.import_module(module)
        for name in UNLISTED.get(module) or loaded.__all__:
            yield f"{module}:{name}", getattr(loaded, name)


def signatures():
    """Of what the commit's API reference lists. Other members of a class are internal."""
    reference = (Path(codes.__file__).parents[1] / "docs/api.md").read_text()
    found = {}
    for name, thing in public():
        made_by_users = not name.endswith(
            ("Decoding", "LargeError", "CrossingError", "ShotsWarning")
        )
        found[name] = parameters(thing) if made_by_users else None
        fields = dict.fromkeys(getattr(thing, "__dataclass_fields__", ()))
        members = fields | dict(inspect.getmembers(thing)) if inspect.isclass(thing) else {}
        for member, value in members.items():
            if not member.startswith("_") and (RELEASE is None or member in reference):
                is_method = inspect.isfunction(value) or inspect.ismethod(value)
                found[f"{name}.{member}"] = parameters(value) if is_method else None
    return found


def kinds():
    """What each public class is: its public and built-in bases, and whether it is a dataclass."""
    classes = {name: thing for name, thing in public() if inspect.isclass(thing)}
    found = {}
    for name, thing in classes.items():
        bases = [b for b in thing.__mro__ if b in classes.values() or b.__module__ == "builtins"]
        found[name] = [base.__name__ for base in bases]
        if dataclasses.is_dataclass(thing):
            found[name].append(f"dataclass, frozen={thing.__dataclass_params__.frozen}")
    return found


def flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        f"{command} {flag}": [action.nargs, action.required, sorted(action.choices or ())]
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def shots(name):
    code, noise = CODES[name], PauliNoise.depolarizing(0.13)
    return code, noise, code.syndrome(noise.sample(code.n, 60, rng=7))


def classes(name, spec):
    code, noise, syndromes = shots(name)
    corrections = get_decoder(spec, code, noise).decode_batch(syndromes)
    return "".join(map(str, code.logical_class(corrections)))


def tasks(release):
    if release != "1ec1e18":
        return circuit_tasks()
    decoders = ["auto", "mwpm", "mwpm-correlated", "exact", "bmps:chi=4", "bp", "blockbp:fuse=2"]
    return [
        *sweep("planar", [3], ps=[0.1], decoders=[*decoders, "fused:warm_start=true"]),
        *sweep(["xy", "color:tiling=4.8.8"], [3], "biased:eta=10", [0.1], "exact"),
        Task(ColorCode(3), 3, PauliNoise.bit_flip(0.1), 0.1, "exact"),
        Task(RotatedCode(3).deformed("XZY"), None, PauliNoise.depolarizing(0.2), None, "mwpm"),
    ]


def circuit_tasks():
    generated = ["surface_code:rotated_memory_z", "repetition_code:memory"]
    decoders = ["auto", "mwpm", "mwpm-correlated", "sparse:beam=8,margin=5"]
    model = codes.ErrorModel([[1, 1, 0], [0, 1, 1]], [0.1, 0.2, 0.3], [[1, 0, 0]])
    files = [HERE / "d=3,p=0.01,b=x,patch=1_2,id=007,v=1.10.dem"]
    return [
        *sweep(distances=[3], ps=[0.02], decoders=decoders, circuits=generated, rounds=[2]),
        *sweep(decoders=["exact", "mwpm"], circuits=[model, *files]),
    ]


def write(name, mapping):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in mapping.items())
    (HERE / RELEASE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write("signatures.json", signatures())
    write("kinds.json", kinds())
    write("flags.json", flags())
    cases = [(name, spec) for name in CODES for spec in SPECS]
    cases += [
        (name, spec) for name in ("planar", "rotated") for spec in ("mwpm", "mwpm-correlated")
    ]
    write("classes.json", {" ".join(case): classes(*case) for case in cases})
    simulate(tasks(RELEASE), max_shots=100, seed=3, out=HERE / RELEASE / "results.csv", workers=1)
