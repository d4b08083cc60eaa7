"""numba's cache of machine code, made safe to share between processes and to find damaged."""

import hashlib
import logging
import sys
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_log = logging.getLogger("tncontract")


class ForgivingCache(FunctionCache):
    """A cache only saves time, so whatever goes wrong with it, the kernel is compiled again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _FilesByKey(self.cache_path, function.__qualname__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:  # a damaged pickle can raise nearly anything
            _log.info("a cached kernel in %s cannot be read (%r)", self.cache_path, error)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _log.info("cannot keep the kernel in %s (%s)", self.cache_path, error.strerror)


class _FilesByKey:
    """numba numbers a function's files as they come, so two processes that compile different
    signatures can take the same one. Here each signature and CPU has files of its own."""

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = folder, name

    def _files(self, key: Any) -> Any:
        digest = hashlib.sha256(repr((key, sys.version, numba.__version__)).encode()).hexdigest()[
            :16
        ]
        return IndexDataCacheFile(self._folder, f"{self._name}-{digest}", source_stamp=None)

    def load(self, key: Any) -> Any:
        return self._files(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        files = self._files(key)
        files.flush()  # the index may be damaged
        files.save(key, data)
