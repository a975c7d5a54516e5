"""What a scenario draws for `test` and `estimate`: the data, and the truth behind them."""

from __future__ import annotations

from functools import partial

import numpy as np
from msgspec import Struct

from shrinkcli.design.build import build_designs
from shrinkcli.design.sheet import Sheet
from shrinkcli.jobs.problem import Problem
from shrinkcli.log import Log
from shrinkcli.models.summary import Summary
from shrinkcli.resampling import schemes
from shrinkcli.resampling.fitting import fit_design
from shrinkcli.settings import DesignRequest
from shrinkcli.tables import Bools, Columns, Experiment, Floats


def gene_names(genes: int) -> list[str]:
    return [f"gene{number}" for number in range(1, genes + 1)]


class Truth(Struct, frozen=True):
    mean: Floats | None  # None for a test on several df
    variance: Floats  # what the output's `variance` estimates
    changed: Bools

    def columns(self) -> Columns:
        mean: Columns = {} if self.mean is None else {"true_mean": self.mean + 0.0}  # −0 becomes 0
        return mean | {"true_variance": self.variance, "true_changed": self.changed.astype(int)}


class SimulatedTable(Struct, frozen=True):
    mean: Floats
    variance: Floats
    df: Floats
    truth: Truth

    def columns(self) -> Columns:
        observed: Columns = {"mean": self.mean, "variance": self.variance, "df": self.df}
        return {"gene": gene_names(self.mean.size), **observed, **self.truth.columns()}

    def problem(self) -> Problem:
        genes, ones = self.mean.size, np.ones(self.mean.size)
        summary = Summary(
            self.mean, self.mean**2, ones, self.variance, self.df, ones, "table", False
        )
        scheme = partial(schemes.rotation, summary, reason="a gene table")
        rows = np.arange(genes)
        return Problem(None, "the simulated table", gene_names(genes), {}, rows, summary, scheme)


class SimulatedMatrix(Struct, frozen=True):
    experiment: Experiment
    request: DesignRequest
    truth: Truth
    error_variance: Floats  # of one observation

    def columns(self) -> Columns:
        data = self.experiment
        return {"gene": data.genes, **dict(zip(data.samples, data.values.T.copy(), strict=True))}

    def sheet_columns(self) -> Columns:
        return {"sample": self.experiment.samples, **self.experiment.sheet}

    def truth_columns(self) -> Columns:
        genes, error = self.experiment.genes, self.error_variance
        return {"gene": genes, **self.truth.columns(), "true_error_variance": error}

    def problem(self) -> Problem:
        data = self.experiment
        sheet = Sheet(
            data.sheet_name, data.samples, data.sheet, np.arange(len(data.samples)), Log()
        )
        (design,) = build_designs(sheet, self.request, unequal_variances=False)
        summary, scheme = fit_design(data.values, design, resample=True)
        rows = np.arange(len(data.genes))
        return Problem(None, data.name, data.genes, {}, rows, summary, scheme)
