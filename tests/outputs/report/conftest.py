import base64
import html
import io
import json
import math
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from shrinkcli.outputs.report.page import render_page

HOSTILE = "</script><b>x"
CHROMIUM_OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)
FIREFOX_OFFLINE = {
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.dns.disabled": True,
}


def unpack(item):
    if "packed" not in item:
        return item
    kind = "<i4" if item["packed"] == "decimal" else f"<{item['packed']}"
    stored = np.frombuffer(base64.b64decode(item["bytes"]), kind)
    codes = stored[np.minimum(np.arange(item["length"]), stored.size - 1)]
    if "words" in item:
        return [item["words"][code] for code in codes]
    if item["packed"] != "decimal":
        return codes
    pairs = (divmod(code, 1024) for code in codes.tolist())
    return np.array([m * math.inf if e == 1023 else float(f"{m}e{e - 400}") for m, e in pairs])


class Report:
    """A page, with the table that the same run wrote."""

    def __init__(self, path, table=None):
        self.path, self.table = path, table
        self.html = path.read_text("utf-8")
        self.body, run, genes = re.split('<script type="application/json" id=".*?">', self.html)
        self.run, genes = (
            json.loads(part.partition("</script>")[0], object_hook=unpack) for part in (run, genes)
        )
        self.tables, self.details = genes or ({}, {})

    def text(self, identifier):
        (section,) = re.findall(f'<section id="{identifier}".*?>(.*?)</section>', self.body, re.S)
        return html.unescape(" ".join(re.sub("<[^>]*>", " ", section).split()))

    @property
    def command(self):
        return html.unescape(re.search('<pre id="command">(.*?)</pre>', self.body, re.S)[1])

    def charts(self, index=0):
        contrast = self.tables["contrasts"][index]
        return {chart["title"]: chart for chart in contrast["plots"] + contrast["diagnostics"]}

    def genes(self, index=0):
        """The genes that the page holds of a contrast."""
        contrast = self.tables["contrasts"][index]
        names = np.array(self.tables["names"]["cells"][0], object)
        table = pd.DataFrame(contrast["numbers"] | contrast["texts"])
        return table.assign(
            gene=names[table.index if contrast["gene"] is None else contrast["gene"]]
        )


@pytest.fixture
def report(shrink, tmp_path):
    def run(*arguments):
        path = tmp_path / "report.html"
        return Report(path, shrink(*arguments, "--report", path).table)

    return run


@pytest.fixture
def rendered(tmp_path):
    """The page of a `Result`."""

    def render(result, **keywords):
        (tmp_path / "made.html").write_text(render_page(result, **keywords), "utf-8")
        return Report(tmp_path / "made.html")

    return render


@pytest.fixture
def result_of(shrink, tmp_path, monkeypatch):
    """The `Result` that a command hands to the report, for a test to alter."""

    def run(*arguments):
        seen = []
        with monkeypatch.context() as patch:
            target = "shrinkcli.outputs.report.page.render_page"
            patch.setattr(target, lambda result, **_: seen.append(result) or "")
            assert shrink(*arguments, "--report", tmp_path / "unused.html").code == 0
        return seen[0]

    return run


@pytest.fixture
def small(tmp_path):
    """300 genes with symbols in 4 against 4 samples, which the matrix interleaves."""
    rng = np.random.default_rng(1)
    sheet = pd.DataFrame({"sample": [f"s{index}" for index in range(8)], "group": ["wt", "ko"] * 4})
    sheet = sheet.assign(batch=list("aabbccdd"), dose=[1, 2, 10, 20, 3, 5, 8, 13])
    values = rng.normal(8, 2, (300, 1)) + rng.normal(0, 0.3, (300, 8))
    values[:30, 1::2] += (np.linspace(1, 6, 30) * np.resize([1, -1], 30))[:, None]
    values[29, 0] = np.nan
    matrix = pd.DataFrame(values, [f"ID{index}" for index in range(300)], sheet["sample"])
    symbols = ["TP53", "TP53BP1", "TP53I3", *(f"Sym{index}" for index in range(3, 300))]
    paths = tmp_path / "small.tsv", tmp_path / "small.sheet.tsv"
    matrix.assign(symbol=symbols).to_csv(paths[0], sep="\t", index_label="probe", na_rep="NA")
    sheet.to_csv(paths[1], sep="\t", index=False)
    files = paths[0], "--samples", paths[1]
    arguments = *files, "--group", "group", "--contrast", "ko", "wt", "--null", "model"
    return SimpleNamespace(matrix=matrix, sheet=sheet, files=files, arguments=arguments)


@pytest.fixture
def counts(small, tmp_path):
    """The arguments for read counts of the same samples. The first 100 genes have none."""
    means = 2 ** small.matrix.fillna(8).clip(lower=6)
    means.iloc[:100] = 0
    means[:] = np.random.default_rng(1).poisson(means)
    means.astype(int).to_csv(tmp_path / "counts.tsv", sep="\t", index_label="gene")
    return tmp_path / "counts.tsv", *small.files[1:], "--group", "group", "--counts"


@pytest.fixture
def withheld(tmp_path):
    """The arguments for heavy-tailed data whose effect rests on one sample."""
    rng, names = np.random.default_rng(1), [f"s{index}" for index in range(6)]
    paths = tmp_path / "tails.tsv", tmp_path / "tails.sheet.tsv"
    matrix = pd.DataFrame(8 + rng.standard_t(2.5, (1000, 6)) * 0.3, columns=names)
    matrix.rename("g{}".format).to_csv(paths[0], sep="\t", index_label="gene")
    sheet = pd.DataFrame({"sample": names, "group": list("baaaaa"), "age": rng.normal(size=6)})
    sheet.to_csv(paths[1], sep="\t", index=False)
    return paths[0], "--samples", paths[1], "--group", "group", "--covariate", "age"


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


@pytest.fixture
def three_groups(small):
    """The arguments for two contrasts, b_vs_a and c_vs_a, which call different genes."""
    rng = np.random.default_rng(2)
    names = [f"{level}{index}" for level in "abc" for index in range(3)]
    values = rng.normal(8, 2, (300, 1)) + rng.normal(0, 0.3, (300, 9))
    values[:30, 3:6] += (np.linspace(2, 6, 30) * np.resize([1, -1], 30))[:, None]
    values[30:60, 6:] += (np.linspace(2, 6, 30) * np.resize([1, -1], 30))[:, None]
    values[299] = np.nan
    matrix = pd.DataFrame(values, [f"ENSG{index:011}" for index in range(300)], names)
    symbols = ["DUSP1", "PER1", "GPER1", "DUSP10", "A1 /// B2"]
    symbols += [f"Sym{index}" for index in range(5, 300)]
    paths = [small.files[0].with_name(name) for name in ("three.tsv", "three.sheet.tsv")]
    matrix.assign(IDENTIFIER=symbols).to_csv(paths[0], sep="\t", index_label="id", na_rep="NA")
    sheet = pd.DataFrame({"sample": names, "group": list("aaabbbccc"), "day": list("xyz") * 3})
    sheet.to_csv(paths[1], sep="\t", index=False)
    return paths[0], "--samples", paths[1], "--group", "group", "--reference", "a"


@pytest.fixture
def gene_sets(tmp_path):
    """The flag for sets of `three_groups`' genes. The first holds those that rise in b."""
    members = {"RISES_IN_B": range(0, 30, 2)}
    members |= {f"<b>set {start}": range(start, start + 15) for start in range(60, 280, 15)}
    lines = ["\t".join([name, "", *(f"ENSG{i:011}" for i in own)]) for name, own in members.items()]
    (tmp_path / "sets.gmt").write_text("\n".join(lines) + "\n")
    return "--sets", tmp_path / "sets.gmt"


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


# Not for the session: Playwright keeps an event loop running, which would upset Dask's tests.
@pytest.fixture(scope="module", params=["chromium", "firefox"])
def browser(request, require, downloads):
    api = require.module("playwright.sync_api")
    if request.param == "chromium":
        options = {"executable_path": require.program("chromium"), "args": CHROMIUM_OFFLINE}
    else:  # This channel drives an ordinary Firefox, through WebDriver BiDi.
        path = shutil.which("firefox") or require.program("firefox-esr")
        options = {"executable_path": path, "channel": "moz-firefox"}
        # Playwright loses track of a page that Back brings out of the cache, so there is none.
        uncached = {"browser.sessionhistory.max_total_viewers": 0}
        options["firefox_user_prefs"] = FIREFOX_OFFLINE | uncached
    with api.sync_playwright() as playwright:
        launched = playwright[request.param].launch(downloads_path=downloads, **options)
        try:
            launched.new_page().close()
        except api.Error as error:
            if "unknown command" not in str(error):
                raise
            require.absent("a Playwright that is no newer than this Firefox, such as 1.63")
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Open a file. The test fails if a page asks for anything else or logs an error."""
    faults, pages = [], []

    def open_page(path, address="", **options):
        page = browser.new_page(offline=True, **options)
        pages.append(page)
        own = path.parent.as_uri(), "data:", "blob:"
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(path.as_uri() + address)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture
def expect(require):
    return require.module("playwright.sync_api").expect


@pytest.fixture
def saved(browser, downloads):
    """Click a button, and give the name and the bytes of the file that the browser saves."""

    def click(button):
        page = button.page
        if browser.browser_type.name == "chromium":
            with page.expect_download() as download:
                button.click()
            return download.value.suggested_filename, download.value.path().read_bytes()
        # Firefox does not tell Playwright of the download, so the folder is watched.
        before = set(downloads.iterdir())
        button.click()
        for _ in range(600):
            new = list(set(downloads.iterdir()) - before)
            if len(new) == 1 and new[0].suffix != ".part" and (content := new[0].read_bytes()):
                new[0].unlink()
                return new[0].name, content
            page.wait_for_timeout(50)
        pytest.fail("no file was saved")

    return click


@pytest.fixture
def downloaded(saved):
    """The table that the page's button gives."""

    def read(page):
        _, content = saved(page.get_by_role("button", name="Download CSV"))
        return pd.read_csv(io.BytesIO(content), encoding="utf-8-sig")

    return read
