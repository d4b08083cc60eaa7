"""Whatever state the cache of kernels is in, the job carries on."""

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from tncontract.support.jit.decorators import kernel


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Makes the kernel as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def make():
        def double(x):
            return x + x

        return kernel(double)

    return make


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_replaced(start, tmp_path, pattern, kept):
    start()(1)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    second, third = start(), start()
    assert (second(2), third(3)) == (4, 6)
    assert not second.stats.cache_hits and third.stats.cache_hits


def test_a_file_that_cannot_be_written(start, tmp_path):
    start()(1)
    for path in list(tmp_path.rglob("*.nb?")):
        path.unlink()
        path.mkdir()
    assert start()(2) == 4


def test_processes_that_compile_at_once_share_no_file(start, monkeypatch):
    with monkeypatch.context() as unaware:  # neither has seen the other's entry
        unaware.setattr(IndexDataCacheFile, "_load_index", lambda _: {})
        start()(1), start()(0.5)
    later = start()
    assert (later(2), later(0.25)) == (4, 0.5) and len(later.stats.cache_hits) == 2
