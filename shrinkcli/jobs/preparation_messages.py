"""What the user is told about the designs, and about what was done to the matrix."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from shrinkcli.design.model import Design
from shrinkcli.jobs.problem import HiddenFactor, Treatment
from shrinkcli.jobs.sample_messages import LEAST_DF_FOR_FACTORS, Message, with_numbers
from shrinkcli.log import counted
from shrinkcli.models.summary import Summary
from shrinkcli.preparation.gaps import GapPattern
from shrinkcli.preparation.hidden_factors import Factors
from shrinkcli.preparation.prepare import Prepared

# docs/preparing.md has the measurements behind these limits.
SOME_DROPOUTS, MANY_DROPOUTS = 0.015, 0.1
DF_OF_2_V_2, DF_OF_4_V_4 = 2, 6
FEW_SAMPLES_FOR_REML = 12
LEAST_CALLS_COMPARED = 20
CONFOUNDED_P = 0.01
LEAST_SHARE_NAMED = 0.1  # of a factor, for a column of the sheet to be named as following it
MOST_WEIGHTS_SHOWN = 60
CLAUSE = re.compile("(?=, with |, adjusted for | in ')")  # where a description's clauses begin


def of_designs(designs: Sequence[Design]) -> str:
    """One message, in which the closing clauses that all contrasts share stand once."""
    if len(designs) == 1:
        return f"Design {designs[0].label}: {designs[0].description}."
    clauses = [CLAUSE.split(design.description) for design in designs]
    shared: list[str] = []
    while all(len(own) > 1 and own[-1] == clauses[0][-1] for own in clauses):
        shared.insert(0, clauses[0][-1])
        clauses = [own[:-1] for own in clauses]
    each = (f"{one.label}: {''.join(own)}" for one, own in zip(designs, clauses, strict=True))
    return f"Designs{''.join(shared)}. {'; '.join(each)}."


def of_scaling(prepared: Prepared, treatment: Treatment, design: Design) -> Iterator[Message]:
    if prepared.depth is not None:
        yield Message(
            "counts",
            f"Counts: testing {counted(len(prepared.values), 'gene')}, as log-CPM weighted by "
            f"their precision; {treatment.filtered_genes:,} have too few reads.",
            "info",
        )
    if prepared.dropout_share > SOME_DROPOUTS and design.error_df() <= DF_OF_4_V_4:
        grave = prepared.dropout_share > MANY_DROPOUTS or design.error_df() <= DF_OF_2_V_2
        yield Message(
            "dropouts",
            f"{prepared.dropout_share:.0%} of the counts are 0 where a replicate has reads. With "
            "so few samples such zeros hide real changes, and make false ones where they fill a "
            "group by chance. Add replicates, or if a 0 means that the gene was not measured, add "
            "--missing 0.",
            "grave" if grave else "warning",
        )
    if treatment.normalize != "none":
        factors = list((treatment.scale_factors or {}).values())
        spread = f", with factors from {min(factors):.3g} to {max(factors):.3g}" if factors else ""
        method = treatment.normalize.replace("tmm", "TMM")
        yield Message("normalised", f"Normalised by {method}{spread}.", "info")


def of_gaps(pattern: GapPattern | None, prepared: Prepared, design: Design) -> Iterator[Message]:
    filling = prepared.filling
    if filling is not None:
        genes = counted(int(filling.filled.any(axis=1).sum()), "gene")
        yield Message(
            "filled",
            f"Gaps: {counted(int(filling.filled.sum()), 'missing value')} in {genes} taken as low. "
            "An effect that rests on them has a note, and an interval with an open end.",
            "info",
        )
    if pattern is None or not design.has_intercept:
        return
    shares = (
        f"{pattern.faint:.0%} of the values are missing in the faintest third of the genes, and "
        f"{pattern.bright:.0%} in the brightest"
    )
    if filling is None and pattern.follows_intensity:
        yield Message(
            "gaps",
            f"The gaps follow intensity: {shares}. They are ignored, which understates changes and "
            "leaves a gene that one group lacks untested. To count them as low, add --gaps low.",
        )
    elif filling is not None and not pattern.follows_intensity:
        yield Message(
            "gaps",
            f"The gaps do not seem to follow intensity: {shares}. If they fall at random, --gaps "
            "low only adds noise, and more genes are found without it.",
        )


def of_weights(prepared: Prepared, treatment: Treatment, each_its_own: bool) -> Iterator[Message]:
    if prepared.sample_weights is None or treatment.sample_weights is None:
        return
    lowest_first = dict(sorted(treatment.sample_weights.items(), key=lambda item: item[1]))
    text = f"Sample weights, lowest first: {with_numbers(lowest_first, '.2f', MOST_WEIGHTS_SHOWN)}."
    if each_its_own and treatment.sample_weights_from != "column":
        text += " These are the first contrast's; the record has those of each."
    yield Message("weights", text, "info")
    if not prepared.sample_weights.converged:
        yield Message(
            "unsettled weights",
            "The estimate of the sample weights did not converge, so a small change in the data "
            "could change the calls. Compare with a run without --sample-weights.",
        )
    if treatment.sample_weights_from == "reml" and len(lowest_first) < FEW_SAMPLES_FOR_REML:
        yield Message(
            "reml",
            "With so few samples, REML weights make p-values too small wherever genes move "
            "together, in limma too. --sample-weights auto holds the level.",
            "grave",
        )


def of_factors(
    prepared: Prepared, treatment: Treatment, design: Design, among_several: bool
) -> Iterator[Message]:
    if prepared.factors is None:
        return
    prefix = f"{design.label}: " if among_several else ""
    used = [factor for factor in treatment.hidden_factors if factor.adjusted]
    if not treatment.hidden_factors:
        yield Message("no factors", "No hidden factor stands out from the noise.", "info")
        return
    described = "; ".join(_described(factor, design) for factor in treatment.hidden_factors)
    text = f"{prefix}Adjusted for {counted(len(used), 'hidden factor')}. {described}."
    yield Message(f"factors of {design.label}", text, "info")
    if used and design.error_df() < max(LEAST_DF_FOR_FACTORS, 2 * len(used)):
        yield Message(
            "few samples for factors",
            f"With only {design.error_df()} degrees of freedom, hidden factors cannot be told well "
            "from the effect, and too many of the calls may be false. Give a batch that you know "
            "as --block, or confirm the calls without --hidden-factors.",
            "grave",
        )
    for message in _of_confounding(prepared.factors, treatment, design, len(prepared.values)):
        yield replace(message, text=prefix + message.text, about=[design.label])


def _described(factor: HiddenFactor, design: Design) -> str:
    tested = design.question.columns if design.question else []
    others = [
        f"{column!r} {share:.2f}"
        for column, share in factor.follows.items()
        if column not in tested and share >= LEAST_SHARE_NAMED
    ]
    follows = ", ".join([f"what is tested {factor.follows_tested:.2f}", *others[:3]])
    text = f"{factor.name}: {factor.explained:.0%} of the variance, R² with {follows}"
    return text if factor.adjusted else f"{text}, so it is left out"


def _of_confounding(
    factors: Factors, treatment: Treatment, design: Design, genes: int
) -> Iterator[Message]:
    """Warnings if the factors follow what is tested beyond chance, or take most of its calls."""
    if left_out := [factor for factor in treatment.hidden_factors if not factor.adjusted]:
        yield Message(
            "factor left out",
            f"Hidden {left_out[0].name} follows what is tested so closely (R² "
            f"{left_out[0].follows_tested:.2f}) that it is not adjusted for.",
            advice="It may be the effect itself. If it is a batch, the calls cannot be trusted.",
        )
    if not any(factors.adjusted):
        return
    without, adjusted = round(factors.called_without * genes), round(factors.called_with * genes)
    share = factors.overlap / design.df_effect
    lost_most = without >= LEAST_CALLS_COMPARED and adjusted < without / 2
    if lost_most or factors.confounding_p_value(design) < CONFOUNDED_P:
        yield Message(
            "confounding",
            f"The hidden factors follow what is tested (R² {share:.2f} together): a quick test "
            f"calls about {without:,} genes without them, and {adjusted:,} with them.",
            advice="Adjusting takes away the part of the difference that lies along the factors. "
            "If they are a batch, calls that rested on it were false. If they are part of the "
            "biology, such as the mix of cell types, those were real: then drop --hidden-factors.",
        )


def of_fit(summary: Summary) -> Iterator[Message]:
    if summary.unconverged:
        yield Message(
            "unsettled components",
            f"The variance components of {counted(summary.unconverged, 'gene')} did not converge, "
            "so their p-values are approximate. Fewer --random factors may fit better.",
        )
