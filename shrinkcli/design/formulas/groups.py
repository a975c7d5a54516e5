"""Which groups of samples a formula's effect compares, whatever the coding of its factors."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from shrinkcli.design.formulas.functions import Factor
from shrinkcli.design.formulas.matrix import ModelMatrix, Term
from shrinkcli.design.model import indicators, orthonormal, rank
from shrinkcli.design.question import Question, above_zero, higher_in
from shrinkcli.design.sheet import JOINER, Sheet
from shrinkcli.tables import Floats, Ints


def with_groups(
    question: Question,
    model: ModelMatrix,
    terms: list[Term],
    tested: Floats,
    nuisance: Floats,
    sheet: Sheet,
) -> Question:
    """The question with its columns, and with its groups if the tested terms hold only factors."""
    variables = list(dict.fromkeys(name for term in terms for name in term.variables))
    question = replace(question, columns=model.columns_in(variables))
    if not variables or not all(isinstance(model.values[name], Factor) for name in variables):
        return question
    # A main effect that is also in an interaction compares cells of that interaction.
    above = [t for t in model.terms if any(set(own.variables) < set(t.variables) for own in terms)]
    widened = list(dict.fromkeys([*variables, *(name for t in above for name in t.variables)]))
    for crossed in (widened, variables):
        names, codes = _cells(model, crossed)
        if rank(model.matrix, indicators(codes)) == rank(model.matrix):
            return _comparing(question, names, codes, tested, nuisance, sheet)
    return question


def _cells(model: ModelMatrix, variables: list[str]) -> tuple[list[str], Ints]:
    """The combinations of levels that occur among the factors, and each sample's code."""
    factors = [value for name in variables if isinstance(value := model.values[name], Factor)]
    combinations, codes = np.unique([f.codes for f in factors], axis=1, return_inverse=True)
    names = [
        JOINER.join(factor.levels[code] for factor, code in zip(factors, cell, strict=True))
        for cell in combinations.T
    ]
    return names, codes.ravel()


def _comparing(
    question: Question,
    names: list[str],
    codes: Ints,
    tested: Floats,
    nuisance: Floats,
    sheet: Sheet,
) -> Question:
    # The estimate is a weighted sum of the samples. A group's weight is the sum of its samples'.
    directions = orthonormal(tested, beyond=orthonormal(nuisance))
    if directions.shape[1] < tested.shape[1]:  # confounded, which the caller reports
        return question
    estimator = np.linalg.solve(directions.T @ tested, directions.T)
    by_group = np.round(estimator @ indicators(codes), 9)
    compared = np.flatnonzero(by_group.any(axis=0))
    if len(by_group) > 1:
        return replace(question, groups={names[at]: sheet.names(codes == at) for at in compared})
    weights = {names[at]: float(by_group[0, at]) for at in compared}
    weights = dict(sorted(weights.items(), key=lambda item: item[1]))
    groups = {name: sheet.names(codes == names.index(name)) for name in weights}
    if question.kind == "term":
        question = replace(question, weights=weights)
    if list(weights.values()) == [-1, 1]:
        reference, target = weights
        up = higher_in(target, reference)
        return replace(question, target=target, reference=reference, groups=groups, up=up)
    return replace(question, groups=groups, up=above_zero(_written_out(weights)))


def _written_out(weights: dict[str, float]) -> str:
    """Such as `wt.lean + ko.fat - wt.fat - ko.lean`."""
    parts = []
    for name, weight in sorted(weights.items(), key=lambda item: -item[1]):
        size = "" if abs(weight) == 1 else f"{abs(weight):.3g} × "
        parts.append(f"{'+' if weight > 0 else '-'} {size}{name}")
    return " ".join(parts).removeprefix("+ ")
