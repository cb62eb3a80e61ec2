"""Numba's cache on disk, with a checksum: a damaged file counts as absent, and is written anew."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


class _CheckedFile(IndexDataCacheFile):
    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle raises all kinds
            return {}

    def _load_data(self, name: str) -> Any:
        """Damaged machine code still unpickles, and would crash the process."""
        with suppress(Exception):
            checksum, pickled = super()._load_data(name)
            if checksum == hashlib.sha256(pickled).digest():
                return pickle.loads(pickled)
        return None

    def _save_data(self, name: str, data: Any) -> None:
        pickled = self._dump(data)
        super()._save_data(name, (hashlib.sha256(pickled).digest(), pickled))


class _CheckedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFile

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # the disk is full, or the folder has become unwritable
            super().save_overload(signature, data)


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Give a Numba function that has not yet compiled a cache, if any folder can take one."""
    with suppress(RuntimeError):
        compiled._cache = _CheckedCache(function)


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """As `numba.njit(cache=True)`."""
    compiled = numba.njit(function, **options)
    if not numba.config.DISABLE_JIT:
        keep_on_disk(compiled, function)
    return compiled
