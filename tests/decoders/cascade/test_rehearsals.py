"""On first use, each kernel is compiled once, and the focus by a second process."""

import os
import re
import subprocess
import sys

import pytest
from models import memory

from decoders import AutoDecoder
from decoders.cascade.rehearsals import rehearse_bposd, rehearse_focus
from decoders.explanations.bposd.kernels.batch import run_bposd
from tncontract.methods.focus.kernels.batch import focus_states
from tncontract.support.threads import available_cores


def test_a_rehearsal_compiles_the_very_kernel_that_decoding_needs():
    decoder = AutoDecoder(memory(5, 0.01, task="color_code:memory_xyz"))
    decoder.analyze(decoder.problem.sample_shots(0, 0, 20)[0])
    before = [list(kernel.signatures) for kernel in (run_bposd, focus_states)]
    rehearse_bposd(), rehearse_focus()
    assert all(before) and before == [run_bposd.signatures, focus_states.signatures]


@pytest.mark.slow
@pytest.mark.skipif(available_cores() < 2, reason="needs a spare core")
def test_two_workers_with_a_cold_cache_share_the_compiling(tmp_path):
    options = "--circuit surface_code:rotated_memory_z -d 5 -p 0.004 --max-shots 20000 --workers 2"
    result = subprocess.run(
        [sys.executable, "-m", "decoders.cli", "simulate", *options.split()],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    by_workers = re.findall(r"compiling the kernel (\w+)", result.stderr)
    assert len(by_workers) == len(set(by_workers)) > 1 and "focus_states" not in by_workers
    assert len(list(tmp_path.rglob("focus_states*.nbc"))) == 1
