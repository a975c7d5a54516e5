"""How to interpret the input files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from shrinkcli.errors import UsageError
from shrinkcli.settings.option import option

_file = partial(option, scope="file", heading="Input")
_table = partial(option, scope="table", heading="Input")
_matrix = partial(option, scope="matrix", heading="Input")


def replicates(text: str) -> float | str:
    """The value of --n: one number, or else the text as it was given, such as "3,4"."""
    try:
        return float(text)
    except ValueError:
        return ",".join(size.strip().removesuffix(".0") for size in text.split(","))


@dataclass(frozen=True)
class Reading:
    column: Mapping[str, str] = _file(
        None,
        "Name the column of gene, mean, variance, se, sd, df, n, n_1, n_2, average or study; in "
        "a long table, of sample or value; with --files, of value.",
        type=dict,
        metavar="ROLE=NAME",
    )
    n: float | str | None = _table(
        None,
        "The table's variance is the sample variance of N replicates. With A,B: the mean is the "
        "difference of two groups of these sizes, and the variance is their pooled one.",
        type=replicates,
        metavar="N|A,B",
    )
    variance_of_mean: bool = _table(
        False, "The table's variance is that of its mean, a squared standard error."
    )
    df: float | None = _table(
        None, "Every variance in the table has D degrees of freedom.", type=float, metavar="D"
    )
    unequal_variances: bool = _matrix(
        False, "Let each of two groups have its own variance.", heading="Design"
    )
    log2: bool | None = _matrix(
        None,
        "Take log2 of the values, or state that their scale is right. With neither, values that "
        "look unlogged get a warning.",
        type=bool,
        negatable=True,
    )
    pseudocount: float | None = _matrix(
        None,
        "With --log2: take log2(x + C), so that true zeros are kept.",
        type=float,
        metavar="C",
    )
    logit: bool = _matrix(False, "The values are proportions p: take log2(p / (1 - p)).")
    missing: tuple[str, ...] = _file(
        (), "A number or a word that marks a missing value, such as 0.", metavar="VALUE"
    )
    sheet: str | None = _file(
        None,
        "The worksheet of a workbook, section of a report or layer of AnnData.",
        metavar="NAME",
    )
    sample_column: str | None = _matrix(
        None, "The sheet's column of sample names.", metavar="COLUMN"
    )
    prefix: str | None = _matrix(
        None,
        "Text that the matrix puts before each sample's name, or around it, with {} for the name.",
        metavar="TEXT",
    )
    files: str | None = _matrix(
        None,
        "The input is the sample sheet, and this column names each sample's file, relative to it.",
        metavar="COLUMN",
    )
    combine: tuple[str, ...] = _matrix(
        (),
        "Make one sample of those that share this column's value, such as lanes, wells or cells. "
        "Counts are summed, and logs averaged.",
        metavar="COLUMN",
    )
    # Its scope is that of the commands that take it. It serves gene tables as well.
    drop_genes: tuple[tuple[str, str], ...] = option(
        (),
        "Leave out the genes with this value, in which * stands for any text. They keep a row and "
        "a note.",
        scope="preparation",
        heading="Input",
        pair=True,
        metavar="COLUMN VALUE",
    )
    exact_text: bool = _file(
        False,
        "Leave text as it is. By default, text that a spreadsheet would run as a formula is "
        "written with a leading ', which is removed on reading.",
        heading="Output",
    )

    def __post_init__(self) -> None:
        if self.logit and self.log2:
            raise UsageError("--logit and --log2 each set the scale; give only one.")
        if self.pseudocount is not None and not self.log2:
            raise UsageError("--pseudocount is added before --log2 takes logs, so it needs --log2.")
        if self.pseudocount is not None and not 0 < self.pseudocount < float("inf"):
            raise UsageError(f"--pseudocount must be a positive number, not {self.pseudocount:g}.")
        if not all(1 <= size < float("inf") for size in self.sizes):
            raise UsageError(f"--n must be at least 1, not {min(self.sizes):g}.")
        if self.df is not None and not 0 < self.df < float("inf"):
            raise UsageError(f"--df must be a positive number, not {self.df:g}.")

    @property
    def sizes(self) -> tuple[float, ...]:
        """What --n gives: nothing, the size of one group, or the sizes of two."""
        if self.n is None:
            return ()
        try:
            sizes = tuple(map(float, str(self.n).split(",")))
        except ValueError:
            sizes = ()
        if len(sizes) not in (1, 2):
            raise UsageError(
                f"--n takes one group's size, or two groups' sizes as in 3,4; not {self.n!r}."
            )
        return sizes
