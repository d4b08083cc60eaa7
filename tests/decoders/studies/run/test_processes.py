import os
import signal
import subprocess
import sys
import time
from contextlib import closing

import pytest

from decoders.studies.run.processes import ProcessPool

pytestmark = pytest.mark.slow
posix = pytest.mark.skipif(sys.platform == "win32", reason="uses signals and file descriptors")

DYING_WORKERS = """
import os, signal
from multiprocessing.connection import Connection
from decoders.studies import Task, simulate

def die_halfway(connection, result):
    os.write(connection.fileno(), result[: len(result) // 2])
    os._exit(1)

if __name__ == "__main__":
    simulate([Task("rotated", 3, p=0.1, decoder="mwpm")], max_shots=10**6, workers=2)
else:
    os.kill(os.getpid(), signal.SIGINT)
    Connection._send = die_halfway
"""


def test_results_and_errors_come_back_and_closing_ends_a_running_job():
    with closing(ProcessPool(1)) as pool:
        assert pool.submit(os.getpid).result() != os.getpid()
        with pytest.raises(ValueError, match=r"(?s)invalid literal.*In a worker.*Traceback"):
            pool.submit(int, "x").result()
        with pytest.raises(TypeError, match="cannot pickle"):
            pool.submit(memoryview, b"").result()
        assert pool.submit(bytes, 10**7).result() == bytes(10**7)
        sleeping = pool.submit(time.sleep, 60)
        while not sleeping.running():
            time.sleep(0.01)
    with pytest.raises(OSError, match="a worker process died"):
        sleeping.result()


@posix
def test_a_worker_survives_ctrl_c_as_it_starts_and_its_death_within_a_result_is_reported(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(DYING_WORKERS)
    result = subprocess.run(
        [sys.executable, script],
        capture_output=True,
        text=True,
        timeout=60,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert "KeyboardInterrupt" not in result.stderr
    assert "OSError: a worker process died" in result.stderr
