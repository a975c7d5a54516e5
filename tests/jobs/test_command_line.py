import json
import os
import pty
import shlex
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from shrinkcli.cli.program import COMMANDS
from shrinkcli.execution.cpus import available_cpus

CONTRACT = [
    *("gene", "contrast", "mean", "variance", "df", "average", "shrunk_variance", "shrunk_mean"),
    *("lower", "upper", "statistic", "p_value", "p_adjusted", "call", "note"),
    *("variance_factor", "p_source"),
]
PROGRAM = [sys.executable, "-m", "shrinkcli"]


@pytest.fixture
def genes(sample_data):
    return sample_data / "genes.csv"


def test_the_main_job(shrink, golub, tmp_path):
    run = shrink("test", *golub, "--record", tmp_path / "run.json")
    table = run.table
    assert list(table) == CONTRACT and len(table) == 3051
    assert_allclose(table["statistic"], table["mean"] ** 2 / table["shrunk_variance"])
    expected = np.where(
        table["p_adjusted"] > 0.05, "none", np.where(table["mean"] > 0, "up", "down")
    )
    assert list(table["call"]) == list(expected)
    assert "AML (11 samples) minus ALL (27)" in run.stderr
    assert "1,000 drawn from 1,203,322,288 distinct" in run.stderr
    record = json.loads((tmp_path / "run.json").read_text())
    (analysis,) = record["analyses"]
    assert record["format_version"] == 1 and len(record["inputs"]) == 2
    assert (analysis["method"]["requested"], analysis["method"]["resolved"]) == ("auto", "smyth")
    assert analysis["counts"]["up"] == (table["call"] == "up").sum() > 300


@pytest.mark.parametrize("name", ["out.tsv", "out.csv.gz", "out.parquet"])
@pytest.mark.parametrize("matrix", [True, False])
def test_the_same_bytes_on_one_and_two_threads(shrink, golub, genes, tmp_path, name, matrix):
    def written(*flags):
        inputs = golub if matrix else [genes]
        assert (
            shrink("test", *inputs, "--permutations", 300, "-o", tmp_path / name, *flags).code == 0
        )
        return (tmp_path / name).read_bytes()

    assert written("--threads", 1) == written("--threads", 2)
    drawn = [] if matrix else ["--pool-quantile", 0.9]  # the default rotation draws nothing
    assert written(*drawn, "--threads", 1) == written(*drawn) != written(*drawn, "--seed", 2)


def test_effects_shrunk_in_pieces_are_the_same_on_any_threads(shrink, genes, monkeypatch):
    monkeypatch.setattr("shrinkcli.estimators.mean.adaptive.CHUNK_CELLS", 5000)
    one, three = (shrink("estimate", genes, "--threads", threads) for threads in (1, 3))
    assert one.code == 0 and one.stdout == three.stdout


def test_a_process_of_its_own_reads_stdin_and_gives_the_same(shrink, shrink_process, genes):
    piped = shrink_process("test", "-", input=genes.read_bytes())
    assert piped.stdout == shrink("test", genes).stdout
    assert piped.stdout == shrink("test", genes.with_suffix(".parquet")).stdout
    assert "rotation" in piped.stderr and "--n" in piped.stderr


def test_sort_and_limma_style(shrink, golub):
    plain = shrink("test", *golub, "--null", "model").table
    styled = shrink("test", *golub, "--null", "model", "--sort", "--style", "limma").table
    assert list(styled)[:6] == ["gene_id", "logFC", "AveExpr", "t", "P.Value", "adj.P.Val"]
    assert styled["P.Value"].is_monotonic_increasing
    ours = plain.set_index("gene").loc[styled["gene_id"]]
    assert_allclose(styled["t"], ours["mean"] / np.sqrt(ours["shrunk_variance"]))


def test_variances_alone_and_carried_columns(shrink, genes, tmp_path):
    table = pd.read_csv(genes).drop(columns="mean").assign(symbol="007")
    table.to_csv(tmp_path / "v.csv", index=False)
    result = shrink("estimate", tmp_path / "v.csv")
    assert list(result.table)[-3:] == ["shrunk_variance", "note", "symbol"]
    assert result.stdout.splitlines()[1].endswith(b"\t007")
    refused = shrink("test", tmp_path / "v.csv")
    assert refused.code == 1 and "shrinkcli estimate" in refused.stderr


def test_quiet_keeps_warnings(shrink, genes):
    assert shrink("test", genes, "--quiet").stderr == ""
    run = shrink("test", genes, "--quiet", "--permutations", 3, "--pool-quantile", 0.9)
    assert run.stderr.startswith("Warning: With 3 permutations the smallest reachable p-value is")


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (["--method", "smith"], 2, "Did you mean 'smyth'"),
        (["--method", "smyth:lose=stein"], 2, "Its options: loss, robust"),
        (["--method", "tong-wang:alpha=2"], 2, "from 0 to 1"),
        (["--method", "tong-wang:power=0"], 2, "must not be 0"),
        (["--mean-method", "double:variance=nope"], 2, "no variance method 'nope'"),
        (["--method", "cui", "--null", "model"], 2, "sample, smyth, mixture, npmle"),
        (["--method", "f2", "--df", "4"], 1, "needs more than 4 degrees of freedom"),
        (["--fdr", "5"], 2, "between 0 and 1"),
        (["--level", "nan"], 2, "between 0 and 1"),
        (["--threads", "0"], 2, "at least 1"),
        (["--permutations", "0"], 2, "--null model"),
        (["--log2"], 2, "is for a matrix"),
        (["--no-such-flag"], 2, "No such option"),
        (["--record", "/no/such/folder/run.json"], 1, "/no/such/folder"),
    ],
)
def test_errors_name_the_remedy_and_write_nothing(shrink, genes, tmp_path, flags, code, message):
    run = shrink("test", genes, "-o", tmp_path / "out.tsv", *flags)
    assert (run.code, run.stdout) == (code, b"")
    assert message in run.stderr and "Traceback" not in run.stderr
    assert not list(tmp_path.iterdir())


def test_debug_shows_the_traceback(shrink):
    run = shrink("test", "absent.csv", "--debug")
    assert run.code == 1 and "Traceback" in run.stderr


def test_a_closed_pipe_is_silent_and_keeps_the_record(genes, tmp_path):
    command = [*PROGRAM, "estimate", genes, "-q", "--record", tmp_path / "run.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"gene\t")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert json.loads((tmp_path / "run.json").read_text())["command"] == "estimate"


def test_a_terminal_shows_progress_and_an_interrupt_exits_130(golub, tmp_path):
    import termios

    ours, theirs = pty.openpty()
    if hasattr(termios, "tcsetwinsize"):
        termios.tcsetwinsize(theirs, (24, 80))
    command = [*PROGRAM, "test", *golub, "--permutations", "100000000", "-o", tmp_path / "out.tsv"]
    process = subprocess.Popen(
        command, stderr=theirs, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    os.close(theirs)
    try:
        shown = b""
        while b"Permuting" not in shown:
            shown += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    finally:
        process.kill()
        os.close(ours)
    assert not list(tmp_path.iterdir())


def test_the_schedulers_allocation_limits_the_threads(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3, 4, 5}, raising=False)
    assert available_cpus() <= 3
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert available_cpus() == 1


def test_methods(shrink):
    listed = json.loads(shrink("methods", "--json").stdout)
    assert {method["kind"] for method in listed} == {"variance", "mean", "heterogeneity"}
    table = shrink("methods").stdout.decode()
    assert all(f"  {method['name']} " in table for method in listed)
    page = shrink("methods", "f1").stdout.decode()
    assert "alpha=two-step|plug-in|large-g or a number" in page and "JASA" in page
    assert shrink("methods", "nope").code == 2


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(shrink, command):
    run = shrink(command, "--help")
    assert run.code == 0 and run.stdout.count(f"shrinkcli {command}".encode()) >= 2


def test_version_and_completion(shrink, shrink_process):
    assert shrink("--version").stdout.startswith(b"shrinkcli 0.")
    words = {"COMP_WORDS": "shrinkcli test x --method np", "COMP_CWORD": "4"}
    run = shrink_process(env=os.environ | words | {"_SHRINKCLI_COMPLETE": "bash_complete"})
    assert run.stdout.strip() == b"plain,npmle"


@pytest.mark.parametrize("command", ["test", "estimate", "summarize"])
def test_short_help_has_the_everyday_options_and_long_help_all(shrink, command):
    short, long = (shrink(command, flag).stdout.decode() for flag in ("-h", "--help"))
    assert 8 <= short.count("\n  -") <= 13 and "--samples" in short and "--help" in short
    assert "--dye-swap" in long and "--dye-swap" not in short


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--fdr 0.2 --fdr=0.1", "--fdr is given 2 times, and only its last value, '0.1'"),
        ("--no-trend --fdr 0.1 --trend", "--trend and --no-trend are both given"),
        ("--fdr 0.1 --fdr 0.1 -q --missing x --missing y", ""),
    ],
)
def test_an_overridden_flag_gets_a_warning(shrink, golub, flags, warning):
    run = shrink("test", *golub, "-q", "--null", "model", *flags.split())
    assert warning in run.stderr and bool(run.stderr) == bool(warning)
    assert ((run.table["p_adjusted"] <= 0.1) == (run.table["call"] != "none")).all()


def in_shell(genes, line, folder):
    command = shlex.join(map(str, [*PROGRAM, "estimate", genes]))
    script = ["bash", "-o", "pipefail", "-c", line.format(command)]
    return subprocess.run(script, cwd=folder, capture_output=True, text=True, timeout=100)


@pytest.mark.parametrize("ending", ["2>&1 | true", ">&-", "2>&-", "2>/dev/full", "<&- >&- 2>&-"])
def test_the_file_is_written_whatever_became_of_the_streams(genes, tmp_path, ending):
    (tmp_path / "out.tsv").write_text("yesterday")
    done = in_shell(genes, "{} -o out.tsv " + ending, tmp_path)
    assert done.returncode == 0 and "Traceback" not in done.stderr
    assert (tmp_path / "out.tsv").read_text().startswith("gene\t")


def test_a_table_for_a_closed_stdout_is_an_error(genes, tmp_path):
    done = in_shell(genes, "{} --record run.json >&-", tmp_path)
    assert done.returncode == 1 and "Error: Cannot write stdout" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="others do not enforce ulimit -v")
@pytest.mark.parametrize("kilobytes", [150_000, 250_000, 300_000])
def test_too_little_address_space_is_called_out_of_memory(genes, tmp_path, kilobytes):
    done = in_shell(genes, f"ulimit -v {kilobytes}; exec {{}}", tmp_path)
    assert done.returncode == 1 and "Error: Out of memory" in done.stderr
