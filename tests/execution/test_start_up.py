"""The command's own process: Ctrl-C is quiet from the start."""

import signal
import subprocess
import sys

import pytest


def python(script, *arguments, sigint=signal.SIG_DFL):
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, sigint),
    )


INTERRUPTED_IMPORT = """
import os, sys
module, disguise = sys.argv.pop(1), sys.argv.pop(1)

class Interrupter:
    def find_spec(self, name, path, target=None):
        if name == module:
            sys.meta_path.remove(self)
            try:
                os.kill(os.getpid(), 2)
                sum(range(1000))
            except KeyboardInterrupt:
                if disguise == "ImportError":
                    raise ImportError("could not import module") from None
                raise

sys.meta_path.insert(0, Interrupter())
from shrinkcli.cli import main
main()
"""


@pytest.mark.parametrize(
    ("module", "disguise"),
    [
        ("click", "none"),
        ("shrinkcli.settings", "none"),
        ("numpy", "none"),
        ("numpy", "ImportError"),
        ("scipy.special", "none"),
        ("scipy.special", "ImportError"),
    ],
)
def test_an_interrupt_during_start_up_prints_no_traceback(golub, module, disguise):
    done = python(INTERRUPTED_IMPORT, module, disguise, "test", *golub)
    assert (done.returncode, done.stdout, done.stderr.strip()) == (130, "", "Interrupted.")


def test_an_ignored_interrupt_stays_ignored():
    done = python(INTERRUPTED_IMPORT, "click", "none", "--version", sigint=signal.SIG_IGN)
    assert done.returncode == 0 and done.stdout.startswith("shrinkcli ")


def test_no_library_is_loaded_before_interrupts_are_caught():
    done = python(
        "import io, os, sys; before = set(sys.modules); import shrinkcli.cli; "
        "print(*set(sys.modules) - before - set(sys.builtin_module_names))"
    )
    assert {name.partition(".")[0] for name in done.stdout.split()} == {"shrinkcli"}
