"""Both tests of every set of one contrast, as the columns of the table of sets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design
from shrinkcli.gene_sets.directions import resampled_directions
from shrinkcli.gene_sets.membership import Membership
from shrinkcli.gene_sets.mixed import mixed_test
from shrinkcli.gene_sets.shift import Shift, shift_test
from shrinkcli.gene_sets.standardising import standardise
from shrinkcli.nulls.multiplicity import ADJUSTMENTS, CALLS, SMALLEST_P, calls
from shrinkcli.settings import Analysis
from shrinkcli.tables import Columns, Floats, Ints, Matrix

MOST_TOP_GENES = 10
NO_VARIANCE = "its score does not vary among replicates"
TOO_FEW_SAMPLES = "too few samples for p_mixed"


class SetTests(Struct, frozen=True):
    sizes: Ints
    shift: Shift
    p_mixed: Floats
    resamples: int | None  # None if the design is too small for the second test
    follows_abundance: bool


def run_set_tests(
    values: Matrix, weight: Matrix | None, design: Design, members: Sequence[Ints], seed: int
) -> SetTests:
    """`values` has a row for each gene, and `members` the rows of each set."""
    genes = standardise(values, weight, design)
    sets = Membership.of(members, len(values))
    shift = shift_test(genes, sets, design)
    directions = resampled_directions(design, genes.root_weight, seed)
    p_mixed, resamples = np.full(len(members), np.nan), None
    if directions is not None:
        p_mixed, resamples = mixed_test(genes.values, sets, directions), len(directions)
    return SetTests(sets.sizes, shift, p_mixed, resamples, genes.follows_abundance)


def result_columns(tests: SetTests, settings: Analysis, withhold_calls: bool) -> Columns:
    # maxT needs the resamples of the genes, and Storey's estimate many independent tests.
    adjust = ADJUSTMENTS[{"maxt": "holm", "storey": "bh"}.get(settings.adjust, settings.adjust)]
    nothing = np.full(tests.sizes.size, np.nan)
    effect = tests.shift.effect
    columns: Columns = {"genes": tests.sizes, "effect": nothing if effect is None else effect}
    for titles, p_value, direction in (
        (("p_value", "p_adjusted", "call"), tests.shift.p_value, effect),
        (("p_mixed", "p_mixed_adjusted", "call_mixed"), tests.p_mixed, None),
    ):
        p_value = np.clip(p_value, SMALLEST_P, 1)
        adjusted = nothing if withhold_calls else adjust(p_value)
        called = [CALLS[code] for code in calls(adjusted, direction, settings.fdr).tolist()]
        columns |= dict(zip(titles, (p_value, adjusted, called), strict=True))
    return columns | {"statistic": tests.shift.statistic}


def notes(tests: SetTests) -> list[str]:
    otherwise = TOO_FEW_SAMPLES if tests.resamples is None else ""
    return [NO_VARIANCE if untested else otherwise for untested in np.isnan(tests.shift.p_value)]


def top_genes(tests: SetTests, members: Sequence[Ints]) -> list[Ints]:
    """The members that moved furthest, and further than the typical gene.

    They are those that moved the set's way, unless the second test has the smaller p-value.
    """
    moves, effect = np.nan_to_num(tests.shift.gene_moves), tests.shift.effect
    typical = np.sqrt(np.mean(moves**2))
    either_way = tests.p_mixed < tests.shift.p_value
    found = []
    for at, places in enumerate(members):
        own = moves[places]
        own = np.abs(own) if effect is None or either_way[at] else own * np.sign(effect[at])
        furthest = np.argsort(-own, kind="stable")[:MOST_TOP_GENES]
        found.append(places[furthest[own[furthest] > typical]])
    return found
