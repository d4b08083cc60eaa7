"""Processes, threads, signals and CPUs other than the test run's own."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from numba.core.compiler_lock import global_compiler_lock
from oracles import sample_syndromes

from codes import PauliNoise, PlanarCode
from decoders import DQMLDecoder, get_decoder
from decoders.studies import Task, simulate
from decoders.studies.run import sampling
from tncontract import Contractor, get_contractor
from tncontract.support import clock

CODE, NOISE = PlanarCode(5), PauliNoise.depolarizing(0.12)
SYNDROMES = sample_syndromes(CODE, NOISE, 80)
SET_UP = """
import numpy as np
from codes import *
from decoders import *
noise = PauliNoise.depolarizing(0.1)
"""


def python(script, **environment):
    command = [sys.executable, "-c", SET_UP + script]
    return subprocess.run(
        command,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
        timeout=400,
    ).stdout


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_worker_processes_after_threads_have_run(method):
    decoders = [
        get_decoder(spec, CODE, NOISE)
        for spec in ("auto:threads=2", "fused:warm_start=true,threads=2")
    ]
    expected = [decoder.decode_batch(SYNDROMES) for decoder in decoders]
    with multiprocessing.get_context(method).Pool(1) as pool:
        for decoder, corrections in zip(decoders, expected):
            assert (
                pool.apply_async(decoder.decode_batch, [SYNDROMES]).get(200) == corrections
            ).all()


@pytest.mark.parametrize("spec", ["auto", "fused:warm_start=true", "mwpm-correlated", "exact"])
def test_one_new_decoder_from_several_threads(spec):
    decoder, expected = (
        get_decoder(spec, PlanarCode(5), NOISE),
        get_decoder(spec, CODE, NOISE).decode_batch(SYNDROMES),
    )
    with ThreadPoolExecutor(4) as pool:
        assert all(
            (found == expected).all() for found in pool.map(decoder.decode_batch, [SYNDROMES] * 8)
        )


@pytest.mark.slow
def test_a_generic_cpu_with_no_folder_for_the_cache():
    script = """
import numba.core.caching as caching
def read_only(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = read_only
code = PlanarCode(3)
syndromes = code.syndrome(noise.sample(code.n, 20, 0))
exact, *others = (
    get_decoder(spec, code, noise).analyze(syndromes).log_probabilities
    for spec in ("exact", "bmps:precision=single", "fused:block_size=3,precision=single")
)
print(np.abs(others[0] - exact).max() < 1e-3, (others[1].argmax(1) == exact.argmax(1)).mean() > 0.8)
"""
    assert python(script, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == "True True\n"


def test_a_thread_that_outlives_the_main_one():
    script = """
import threading
decoder = get_decoder("exact:threads=2", PlanarCode(2), noise)
def late():
    threading.main_thread().join()
    print(decoder.decode_batch([[0] * 4] * 64).shape)
threading.Thread(target=late).start()
"""
    assert python(script) == "(64, 10)\n"


def test_importing_loads_no_heavy_library():
    heavy = {
        "numba",
        "tensornetwork",
        "pymatching",
        "stim",
        "sinter",
        "matplotlib",
        "tqdm",
        "distributed",
        "qecsim",
    }
    assert not heavy & set(python("import sys, decoders.cli; print(*sys.modules)").split())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_large_blocks_fit_in_memory_as_mps():
    script = """
code = PlanarCode(25)
errors = noise.sample(code.n, 1, 0)
decoder = get_decoder("blockbp:block_size=12,chi=8", code, noise)
print(code.logical_class(decoder.decode_batch(code.syndrome(errors)) ^ errors)[0])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    logical_class, kilobytes = map(int, python(script).split())
    assert logical_class == 0 and kilobytes < 1e6


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_stops_a_batch_that_would_take_an_hour():
    script = """
import signal; signal.signal(signal.SIGINT, signal.default_int_handler)
get_decoder("bmps", PlanarCode(2), noise).decode([0] * 4)
code = PlanarCode(25)
decoder = get_decoder("bmps:chi=64,threads=2", code, noise)
syndromes = code.syndrome(noise.sample(code.n, 3000, 0))
print(flush=True)
decoder.decode_batch(syndromes)
"""
    with subprocess.Popen(
        [sys.executable, "-c", SET_UP + script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("library", ["numpy", "sinter", "numba"])
def test_ctrl_c_while_a_library_loads(library):
    script = f"""
import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)
class Presser:
    def find_spec(self, name, *_):
        if name == "{library}":
            try: signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt: raise ImportError("as C extensions report it")
sys.meta_path.insert(0, Presser())
from decoders.cli import main
sys.exit(main("simulate -d 9 -p 0.1 --workers 1 --quiet".split()))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (130, "tncontract: interrupted\n")


def test_compiling_is_not_counted_as_decoding(monkeypatch):
    get_decoder("bp", CODE, NOISE).decode_batch(SYNDROMES)  # which loads the kernels' module
    now = [0.0]
    monkeypatch.setattr(clock, "_lost", 0.0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: now[0]))

    class Compiling(Contractor):
        def contract_batch(self, networks):
            with global_compiler_lock, global_compiler_lock:
                now[0] += 100
            now[0] += 1
            return get_contractor("bp").contract_batch(networks)

        def contract(self, network):
            raise NotImplementedError

    decoder = DQMLDecoder(PlanarCode(3), PauliNoise.depolarizing(0.1), Compiling(), threads=1)
    monkeypatch.setattr(sampling, "set_up", lambda *_: decoder)
    (result,) = simulate([Task("planar", 3, p=0.1, decoder="bp")], max_shots=16, workers=1)
    assert result.seconds == 1 and now[0] > 100
