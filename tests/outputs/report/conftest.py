import html
import json
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

HOSTILE = "</script><b>x"
OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)


class Report:
    """A page, with the table that the same run wrote."""

    def __init__(self, path, table):
        self.path, self.table = path, table
        self.html = path.read_text("utf-8")

    def text(self, identifier):
        (section,) = re.findall(f'<section id="{identifier}">(.*?)</section>', self.html, re.S)
        return html.unescape(" ".join(re.sub("<[^>]*>", " ", section).split()))

    @property
    def figures(self):
        """(title, markup), in page order."""
        return re.findall(r"<figure[^>]*>\s*<h3>(.*?)</h3>(.*?)</figure>", self.html, re.S)

    @property
    def gene_lists(self):
        found = re.findall('<script type="application/json">(.*?)</script>', self.html, re.S)
        return [json.loads(rows) for rows in found]


@pytest.fixture
def report(shrink, tmp_path):
    def run(*arguments):
        path = tmp_path / "report.html"
        return Report(path, shrink(*arguments, "--report", path).table)

    return run


@pytest.fixture
def golub(sample_data):
    sheet = sample_data / "golub.samples.tsv"
    return sample_data / "golub.tsv", "--samples", sheet, "--group", "class"


@pytest.fixture
def gene_table(tmp_path):
    """Write a table in which no gene is changed; keywords replace or add columns."""

    def write(genes, scale=1.0, name="genes.tsv", seed=1, **columns):
        rng = np.random.default_rng(seed)
        true = np.exp(rng.normal(size=genes))
        table = pd.DataFrame({"gene": [f"g{index}" for index in range(genes)], "df": 4})
        table["mean"] = rng.normal(size=genes) * np.sqrt(true) * scale
        table["variance"] = true * rng.chisquare(4, genes) / 4 * scale**2
        table.assign(**columns).dropna(axis=1, how="all").to_csv(
            tmp_path / name, sep="\t", index=False, na_rep="NA"
        )
        return tmp_path / name

    return write


@pytest.fixture
def hostile(tmp_path):
    """A matrix in which every name that a user can choose is markup."""
    path = tmp_path / "<" / "script><b>x.tsv"  # so that the whole path holds </script><b>x
    path.parent.mkdir()
    levels = [f"{HOSTILE}{letter}" for letter in "ABC"]
    samples = [f"{HOSTILE}\"'&amp;{index}" for index in range(9)]
    values = np.random.default_rng(1).normal(size=(200, 9))
    values[:20, 3:6] += 8
    matrix = pd.DataFrame(values, [f"{HOSTILE}<!--{index}" for index in range(200)], samples)
    matrix.insert(0, f"{HOSTILE} symbol", [f"<img src=x> {index}" for index in range(200)])
    matrix.to_csv(path, sep="\t", index_label="gene")
    sheet = tmp_path / "sheet.tsv"
    pd.DataFrame({"sample": samples, HOSTILE: np.repeat(levels, 3)}).to_csv(
        sheet, sep="\t", index=False
    )
    arguments = path, "--samples", sheet, "--group", HOSTILE
    contrasts = "--contrast", levels[1], levels[0], "--contrast", levels[2], levels[0]
    return SimpleNamespace(text=HOSTILE, levels=levels, arguments=(*arguments, *contrasts))


# Not for the session: Playwright keeps an event loop running, which would upset Dask's tests.
@pytest.fixture(scope="module")
def browser(require):
    path = require.program("chromium")
    with require.module("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Open a file. The test fails if a page asks for anything else or logs an error."""
    faults, pages = [], []

    def open_page(path, **options):
        page = browser.new_page(offline=True, **options)
        pages.append(page)
        own = path.as_uri(), "data:", "blob:"
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(path.as_uri())
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults
