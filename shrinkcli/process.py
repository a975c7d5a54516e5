"""What is safe only in a process that runs one command and ends: its signals and short cuts."""

import gc
import os
import sys

BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h

owned = False
interrupted = False


def take_over() -> None:
    """Call before NumPy is imported."""
    global owned
    owned = True
    # Our own threads each use one BLAS thread; starting a BLAS pool would only cost time.
    os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    # Arrow's own allocator would fault in fresh memory, and keep from NumPy what it frees.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports make many objects and no garbage, and collecting among them is a tenth of a run.
    gc.set_threshold(200_000)
    import signal  # slow enough to be interrupted, so not at the top

    # Schedulers end jobs with SIGTERM: unwind, so that temporary files are removed.
    signal.signal(signal.SIGTERM, _terminate)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a shell may ignore it
        signal.signal(signal.SIGINT, _interrupt)


def _terminate(number: int, _frame: object) -> None:
    raise SystemExit(128 + number)


def _interrupt(_number: int, _frame: object) -> None:
    global interrupted
    interrupted = True
    raise KeyboardInterrupt


def report_interrupt() -> int:
    """Say so, and give the exit code."""
    print("Interrupted.", file=sys.stderr)
    return 130


def discard_stdout() -> None:
    """Keep the interpreter's last flush from failing a second time."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def leave(code: int) -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # nothing is left to tidy, or to catch it
    if code:
        discard_stdout()
    gc.freeze()  # spares the interpreter a last collection over everything
    sys.exit(code)


def keep_freed_memory() -> None:
    """Left alone, glibc hands each block's arrays back to the system and faults them in again."""
    if owned and sys.platform == "linux":
        import ctypes
        from contextlib import suppress

        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(M_TRIM_THRESHOLD, 64 << 20)
            mallopt(M_MMAP_THRESHOLD, 32 << 20)
            mallopt(M_ARENA_MAX, 1)  # so that one thread can use what another has freed
