"""What to ask of a matrix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from shrinkcli.errors import UsageError
from shrinkcli.settings.option import option

_design = partial(option, scope="matrix", heading="Design")
_column = partial(_design, metavar="COLUMN")


@dataclass(frozen=True)
class DesignRequest:
    group: str | None = _column(None, "The factor under test.")
    contrast: tuple[tuple[str, str], ...] = _design(
        (), "Two levels of --group: target minus reference.", pair=True, metavar="TARGET REFERENCE"
    )
    continuous: bool = _design(False, "--group is numeric: test its slope.")
    block: tuple[str, ...] = _column((), "Adjust for a factor, such as patient or batch.")
    covariate: tuple[str, ...] = _column((), "Adjust for a measurement, such as age.")
    random: tuple[str, ...] = _column((), "A random factor, such as a subject measured repeatedly.")
    formula: str | None = _design(None, "A fixed design, such as '~ batch + a * b'.", metavar="F")
    term: str | None = _design(None, "The term of --formula to test.", metavar="T")
    one_sample: bool = _design(False, "The columns are log ratios: test their mean against 0.")

    def check(self, contrasts_file: bool, unequal_variances: bool) -> None:
        """Refuse flags that contradict one another, or that would be silently ignored."""
        questions = {
            "--group": self.group is not None,
            "--contrasts": contrasts_file,
            "--formula": self.formula is not None,
            "--one-sample": self.one_sample,
        }
        asked = [flag for flag, given in questions.items() if given]
        if not asked:
            raise UsageError(
                "For a matrix, say what to test: --group COLUMN, --contrasts FILE, --formula F "
                "or --one-sample."
            )
        if len(asked) > 1:
            raise UsageError(f"{' and '.join(asked)} each say what to test; give only one.")
        for flag, given, needed in (
            ("--contrast", self.contrast, "--group"),
            ("--continuous", self.continuous, "--group"),
            ("--term", self.term, "--formula"),
        ):
            if given and not questions[needed]:
                raise UsageError(f"{flag} needs {needed}.")
        if self.contrast and self.continuous:
            raise UsageError("--contrast compares levels, so it cannot go with --continuous.")
        for target, reference in self.contrast:
            if target == reference:
                raise UsageError(f"--contrast needs two different levels, not {target!r} twice.")
            if self.contrast.count((target, reference)) > 1:
                raise UsageError(f"--contrast {target} {reference} is given twice.")
        for column in self.columns:
            if self.columns.count(column) > 1:
                raise UsageError(
                    f"Column {column!r} is given twice. A column can have only one of the roles "
                    "--group, --block, --covariate and --random."
                )
        adjusted = self.block or self.covariate or self.random
        if unequal_variances and (adjusted or self.continuous or self.formula or self.one_sample):
            raise UsageError(
                "--unequal-variances compares two plain groups: it takes no blocks, covariates, "
                "random factors, slope, formula or --one-sample."
            )

    @property
    def columns(self) -> list[str]:
        """The sheet's columns that are named outside a formula."""
        group = [] if self.group is None else [self.group]
        return [*group, *self.block, *self.covariate, *self.random]
