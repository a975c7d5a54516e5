"""Short cuts that are safe only in a process that runs one command and ends."""

from __future__ import annotations

import gc
import os
import sys
from contextlib import suppress

BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h

owned = False


def take_over() -> None:
    """Call before NumPy is imported."""
    global owned
    owned = True
    # Our own threads each use one BLAS thread; starting a BLAS pool would only cost time.
    os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    # Imports make many objects and no garbage, and collecting among them is a tenth of a run.
    gc.set_threshold(200_000)


def keep_freed_memory() -> None:
    """Left alone, glibc hands each block's arrays back to the system and faults them in again."""
    if owned and sys.platform == "linux":
        import ctypes

        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(M_TRIM_THRESHOLD, 64 << 20)
            mallopt(M_MMAP_THRESHOLD, 32 << 20)
