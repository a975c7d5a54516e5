"""What to ask of a matrix."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from shrinkcli.errors import UsageError
from shrinkcli.settings.option import option

_design = partial(option, scope="matrix", heading="Design")
_column = partial(_design, metavar="COLUMN")
_by_value = partial(_design, pair=True, metavar="COLUMN VALUE")


@dataclass(frozen=True)
class DesignRequest:
    group: tuple[str, ...] = _column(
        (), "The factor under test. Several are crossed, into levels such as ko.treated."
    )
    contrast: tuple[tuple[str, str], ...] = _design(
        (), "Two levels of --group: target minus reference.", pair=True, metavar="TARGET REFERENCE"
    )
    contrast_formula: tuple[str, ...] = _design(
        (),
        "A sum of the levels of --group, or of the coefficients of --formula, such as "
        "'(B + C)/2 - A', with an optional 'label =' before it.",
        metavar="TEXT",
    )
    all_pairs: bool = _design(False, "Compare every two levels of --group.")
    reference: str | None = _design(
        None, "Compare each other level of --group with this one.", metavar="LEVEL"
    )
    continuous: bool = _design(False, "--group is numeric: test its slope.")
    block: tuple[str, ...] = _column((), "Adjust for a factor, such as patient or batch.")
    covariate: tuple[str, ...] = _column((), "Adjust for a measurement, such as age.")
    random: tuple[str, ...] = _column((), "A random factor, such as a subject measured repeatedly.")
    formula: str | None = _design(None, "A fixed design, such as '~ batch + a * b'.", metavar="F")
    term: tuple[str, ...] = _design((), "A term of --formula to test.", metavar="T")
    one_sample: bool = _design(False, "The columns are log ratios: test their mean against 0.")
    dye_swap: tuple[str, str] | None = _by_value(
        None, "The columns are red-over-green log ratios, and these samples had their dyes swapped."
    )
    keep: tuple[tuple[str, str], ...] = _by_value((), "Use only the samples with this value.")
    drop: tuple[tuple[str, str], ...] = _by_value((), "Leave out the samples with this value.")

    def check(self, contrasts_file: bool, unequal_variances: bool) -> None:
        """Refuse flags that contradict one another, or that would be silently ignored."""
        ratios = self.one_sample or self.dye_swap is not None
        questions = {
            "--group": bool(self.group),
            "--contrasts": contrasts_file,
            "--formula": self.formula is not None,
            "--one-sample" if self.one_sample else "--dye-swap": ratios,
        }
        asked = [flag for flag, given in questions.items() if given]
        if not asked:
            raise UsageError(
                "For a matrix, say what to test: --group COLUMN, --contrasts FILE, --formula F "
                "or --one-sample."
            )
        if asked == ["--group", "--contrasts"]:
            raise UsageError(
                "--group and --contrasts each say what to test; give only one. If the file lists "
                "contrasts such as B-A, keep --group and give each line as a --contrast-formula."
            )
        if len(asked) > 1:
            raise UsageError(f"{' and '.join(asked)} each say what to test; give only one.")
        for flag, given, needed in (
            ("--contrast", self.contrast, "--group"),
            ("--all-pairs", self.all_pairs, "--group"),
            ("--reference", self.reference is not None, "--group"),
            ("--continuous", self.continuous, "--group"),
            ("--term", self.term, "--formula"),
        ):
            if given and not questions[needed]:
                raise UsageError(f"{flag} needs {needed}.")
        if self.contrast_formula and not (self.group or self.formula):
            raise UsageError("--contrast-formula needs --group or --formula.")
        for clash, message in (
            (
                self.names_contrasts and self.continuous,
                "A contrast compares levels, so it cannot go with --continuous.",
            ),
            (len(self.group) > 1 and self.continuous, "--continuous takes one --group."),
            (self.all_pairs and self.reference, "Give --all-pairs or --reference, not both."),
            (self.term and self.contrast_formula, "Give --term or --contrast-formula, not both."),
        ):
            if clash:
                raise UsageError(message)
        for target, reference in self.contrast:
            if target == reference:
                raise UsageError(f"--contrast needs two different levels, not {target!r} twice.")
            if self.contrast.count((target, reference)) > 1:
                raise UsageError(f"--contrast {target} {reference} is given twice.")
        for column in self.columns:
            if self.columns.count(column) > 1:
                raise UsageError(
                    f"Column {column!r} is given twice. A column can have only one of the roles "
                    "--group, --block, --covariate, --random and --dye-swap."
                )
        if unequal_variances and (self.adjusting or self.continuous or self.formula or ratios):
            raise UsageError(
                "--unequal-variances compares two plain groups: it takes no blocks, covariates, "
                "random factors, slope, formula or --one-sample."
            )

    def recorded(self) -> dict[str, Any]:
        """The options for the run record, where one group or term is a name and not a list."""
        options = asdict(self)
        for name in ("group", "term"):
            if len(options[name]) < 2:
                options[name] = next(iter(options[name]), None)
        return options

    @property
    def names_contrasts(self) -> bool:
        """Whether the flags say which levels of --group to compare."""
        listed = self.contrast or self.contrast_formula or self.all_pairs
        return bool(listed) or self.reference is not None

    @property
    def adjusting(self) -> list[str]:
        return [*self.block, *self.covariate, *self.random]

    @property
    def columns(self) -> list[str]:
        """The sheet's columns that are named outside a formula."""
        return [*self.group, *(self.dye_swap or ())[:1], *self.adjusting]
