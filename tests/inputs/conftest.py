import shlex

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a new file, exactly: `write("a.csv", text)`."""

    def call(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return call


@pytest.fixture
def matrix():
    """40 genes × 6 samples, with few enough digits to survive any format."""
    random = np.random.default_rng(0)
    values = random.normal(8, random.gamma(4, 0.2, (40, 1)), (40, 6)).round(4)
    genes = pd.Index([f"g{row}" for row in range(40)], name="gene")
    return pd.DataFrame(values, genes, [f"S{column}" for column in range(1, 7)])


@pytest.fixture
def sheet(matrix):
    return pd.DataFrame({"sample": matrix.columns, "group": list("aaabbb")})


@pytest.fixture
def genes():
    random = np.random.default_rng(1)
    columns = {"mean": random.normal(size=40), "variance": random.gamma(2, 0.5, 40), "df": 4}
    return pd.DataFrame({"gene": [f"g{row}" for row in range(40)], **columns}).round(4)


@pytest.fixture
def summarize(shrink, write, matrix, sheet):
    """Run a command on a matrix and a sheet, each a DataFrame, a file's content or a path."""

    def as_file(name, given, index):
        if isinstance(given, pd.DataFrame):
            given = given.to_csv(sep="\t", index=index, na_rep="NA")
        return write(name, given) if isinstance(given, str | bytes) else given

    def call(*flags, matrix=matrix, sheet=sheet, group="group", command="summarize"):
        files = as_file("matrix.txt", matrix, True), as_file("sheet.txt", sheet, False)
        return shrink(command, files[0], "--samples", files[1], "--group", group, *flags)

    return call


@pytest.fixture
def assert_clean_result(matrix):
    """Check a run against the plain two-group summary of the `matrix` fixture."""
    genes, values = list(matrix.index), matrix.to_numpy().copy()
    a, b = values[:, :3], values[:, 3:]

    def check(run):
        table = run.table
        assert list(table.gene) == genes
        np.testing.assert_allclose(table["mean"], b.mean(1) - a.mean(1), atol=1e-12)
        np.testing.assert_allclose(table.variance, (a.var(1, ddof=1) + b.var(1, ddof=1)) / 3)

    return check


@pytest.fixture
def assert_refused():
    def check(run, *words, code=1):
        assert (run.code, run.stdout) == (code, b""), run.stderr
        error = run.stderr[run.stderr.index("Error:") :]
        assert all(word in error for word in words), error

    return check


@pytest.fixture
def remedy():
    """The last flags that a run's messages suggest, split as a shell would split them."""

    def pasted(run, flag):
        line = [line for line in run.stderr.splitlines() if f" {flag} " in line][-1]
        return shlex.split(line[line.index(f" {flag} ") :])

    return pasted
