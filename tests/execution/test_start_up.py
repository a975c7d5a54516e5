"""The command's own process: its short cuts leave the libraries whole, and Ctrl-C is quiet."""

import json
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


SHORT_CUT = """
import sys
from shrinkcli import process
process.take_over()
from shrinkcli import special_functions as ours
assert ours.ndtr(0) == 0.5 and "scipy.special" not in sys.modules
"""
DESCRIBE_SCIPY = """
import json, pkgutil
from scipy import special, stats
try:
    with special.errstate(singular="raise"):
        raised = float(special.gammaln(0))
except special.SpecialFunctionError:
    raised = True
print(json.dumps({
    "raised": raised,
    "names": {name: type(value).__name__ for name, value in vars(special).items()
              if name != "__loader__"},
    "modules": [module.name for module in pkgutil.iter_modules(special.__path__)],
    "place": [special.__file__, special.__package__, special.__doc__],
    "values": [special.zeta(3), special.logsumexp([1, 2]), stats.t.sf(2, 3)],
}))
"""


def test_scipy_is_whole_after_the_short_cut():
    plain, short = (python(start + DESCRIBE_SCIPY) for start in ("", SHORT_CUT))
    assert short.returncode == 0, short.stderr
    assert json.loads(short.stdout)["raised"] is True
    assert json.loads(short.stdout) == json.loads(plain.stdout)


def test_the_short_cut_gives_scipys_own_functions():
    script = """
names = "betaincinv betaln chdtrc chdtri digamma fdtrc fdtri ndtr ndtri poch stdtr stdtrit".split()
found, zeta = [getattr(ours, name) for name in names], ours.zeta(2, 1.5)
assert "scipy.special" not in sys.modules
import scipy.special
assert found == [getattr(scipy.special, name) for name in names]
assert zeta == scipy.special.zeta(2, 1.5)
assert ours.logsumexp is scipy.special.logsumexp
"""
    done = python(SHORT_CUT + script)
    assert done.returncode == 0, done.stderr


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
        ("scipy.special._ufuncs", "none"),
        ("scipy.special._ufuncs", "ImportError"),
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
        "import os, sys; before = set(sys.modules); import shrinkcli.cli; "
        "print(*set(sys.modules) - before - set(sys.builtin_module_names))"
    )
    assert {name.partition(".")[0] for name in done.stdout.split()} == {"shrinkcli"}
