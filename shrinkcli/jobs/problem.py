"""What a job is asked, and the problem that each of its contrasts becomes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from shrinkcli.design.model import Design
from shrinkcli.models.summary import Summary
from shrinkcli.resampling.schemes import SchemeMaker
from shrinkcli.settings import DesignRequest, Preparation, Reading, pick
from shrinkcli.settings.genes import Genes
from shrinkcli.tables import Bools, Columns, Floats, Ints, PreparedMatrix

if TYPE_CHECKING:
    from shrinkcli.formats.source import Source

FILES = ("data", "samples", "contrasts", "annotate")


class Inputs(Struct, frozen=True):
    data: Source
    samples: Source | None
    contrasts: Source | None
    reading: Reading
    design: DesignRequest
    preparation: Preparation
    genes: Genes = Genes()
    annotate: Source | None = None
    sets: tuple[Source, ...] = ()  # the files of gene sets

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Inputs:
        """From a command's options, by their names in the Python API."""
        return cls(
            options["data"],
            options["samples"],
            options["contrasts"],
            pick(Reading, options),
            pick(DesignRequest, options),
            pick(Preparation, options),
            pick(Genes, options),
            options.get("annotate"),
            tuple(options.get("sets") or ()),
        )

    @property
    def sources(self) -> list[Source]:
        """Every file that is read, which no output may overwrite."""
        given = (*(getattr(self, name) for name in FILES), *self.sets)
        return [source for source in given if source is not None]

    @property
    def is_matrix(self) -> bool:
        side_files = self.samples is not None or self.contrasts is not None
        file_per_sample = self.reading.files is not None
        return side_files or file_per_sample or self.design != DesignRequest()

    def options(self) -> dict[str, Any]:
        """For the record."""
        settings = asdict(self.reading) | self.design.recorded() | asdict(self.preparation)
        settings |= asdict(self.genes)
        # In the record, "files" holds the paths of the inputs.
        settings["files_column"] = settings.pop("files")
        return settings


class HiddenFactor(Struct, frozen=True):
    """An unmeasured factor. Each `follows` is the share of its variance that something explains."""

    name: str
    scores: dict[str, float]  # by sample
    explained: float  # its share of the variance of the standardised genes
    follows_tested: float
    follows: dict[str, float]  # by column of the sheet, the closest first
    adjusted: bool  # False if it was left out of the design, for following what is tested


class Treatment(Struct, frozen=True):
    """What was done to a matrix, and noticed about its samples."""

    normalize: str
    scale_factors: dict[str, float] | None
    sample_weights: dict[str, float] | None
    filtered_genes: int
    sample_warnings: list[str]
    sample_weights_from: str | None = None  # "auto", "reml" or "column"
    filled_values: int = 0
    hidden_factors: list[HiddenFactor] = []


class FilledGaps(Struct, frozen=True):
    """What the shrinking stage needs to know of each gene's filled values."""

    share: Floats
    # Whether the true effect may lie any distance beyond that end of its interval.
    may_be_lower: Bools
    may_be_higher: Bools


class Problem(Struct, frozen=True):
    """One contrast: its genes, their summaries, and the way to resample them."""

    label: str | None
    description: str
    genes: Sequence[str]
    carried: Columns
    rows: Ints  # where the genes go in the output
    summary: Summary
    scheme: SchemeMaker
    matrix: PreparedMatrix | None = None
    design: Design | None = None  # its samples are the columns of `matrix`
    id_column: str | None = None
    treatment: Treatment | None = None
    left_out: dict[str, Bools] = {}  # genes that were not fitted, by the note that says why
    appended: Columns = {}  # columns of the result that follow all others
    # Samples whose outlying values would pass for a change, whatever the resampling.
    calls_withheld_for: list[str] = []
    remarks: dict[str, Bools] = {}  # genes that were fitted, by a note on how to read their row
    gaps: FilledGaps | None = None

    @property
    def prefix(self) -> str:
        """Starts a message about this contrast."""
        return "" if self.label is None else f"{self.label}: "
