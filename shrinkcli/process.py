"""Settings for a process that runs one command and then ends. The Python API makes none of them."""

import gc
import io
import os
import sys

TYPE_CHECKING = False  # `typing` is slow to load, and interrupts are not yet caught
if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
M_ARENA_MAX = -8  # from glibc's malloc.h
LEAST_ADDRESS_SPACE = 340 << 20  # NumPy, SciPy and Arrow need more than this merely to load

owned = False
interrupted = False


def take_over() -> None:
    """Call before NumPy is imported."""
    global owned
    owned = True
    _guard_standard_streams()
    # Our own threads each use one BLAS thread; starting a BLAS pool would only cost time.
    os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    # With the system's allocator, NumPy can reuse the memory that Arrow frees.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports make many objects and no garbage, so the collector need not run so often.
    gc.set_threshold(200_000)
    import signal  # slow enough to be interrupted, so not at the top

    # Schedulers end jobs with SIGTERM: unwind, so that temporary files are removed.
    signal.signal(signal.SIGTERM, _terminate)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a shell may ignore it
        signal.signal(signal.SIGINT, _interrupt)


class _ExpendableOutput(io.FileIO):
    """Drops what cannot be written."""

    def write(self, data: "ReadableBuffer") -> int:
        try:
            return super().write(data)
        except OSError:
            return memoryview(data).nbytes


def _guard_standard_streams() -> None:
    """A run must finish and write its files even if nobody reads its messages."""
    for number, stream in enumerate((sys.stdin, sys.stdout, sys.stderr)):
        # The caller closed this stream, so the next file to be opened would take its number. A
        # stand-in that is open the wrong way holds the number, and makes any use of it an error.
        if stream is None:
            os.open(os.devnull, os.O_WRONLY if number == 0 else os.O_RDONLY)
    encoding = sys.stderr.encoding if sys.stderr else "utf-8"
    messages = io.BufferedWriter(_ExpendableOutput(2, "w", closefd=False))
    sys.stderr = io.TextIOWrapper(messages, encoding, "backslashreplace", line_buffering=True)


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
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def leave(code: int) -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # nothing is left to tidy, or to catch it
    if code:
        discard_stdout()
    gc.freeze()  # spares the interpreter a last collection over everything
    sys.exit(code)


def address_space_limit() -> int | None:
    """In bytes, as `ulimit -v` and some schedulers set it."""
    if sys.platform == "win32":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def load_blas_while_there_is_room() -> None:
    """OpenBLAS retries for ever, and ignores signals, if it cannot allocate its first buffer.

    So under a limit it is loaded before anything else. The other libraries fail with an error.
    """
    limit = address_space_limit()
    if limit is None:
        return
    if limit < LEAST_ADDRESS_SPACE:
        raise MemoryError
    import numpy as np
    import scipy.special  # noqa: F401  (it brings a second copy of OpenBLAS)

    np.ones((300, 300)) @ np.ones((300, 300))


def share_freed_memory() -> None:
    """Let one thread reuse what another has freed, which glibc otherwise keeps apart.

    On 850,000 genes × 200 samples this lowers the peak by 100 MB.
    """
    if owned and sys.platform == "linux":
        import ctypes
        from contextlib import suppress

        with suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
