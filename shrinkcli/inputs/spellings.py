"""The usual names of columns, compared without case, spaces or punctuation."""

from __future__ import annotations

import re

from shrinkcli.formats.grid import key


def _keys(names: str) -> tuple[str, ...]:
    return tuple(map(key, names.split()))


def _limits(sides: str, whole: str) -> tuple[str, ...]:
    """Such as CI.L, ci.lb, conf.low and Lower 95% CI."""
    words = ("ci", "ci95", "95ci", "95", "cl", "conf", "limit", "bound")
    joined = (a + b for s in _keys(sides) for word in words for a, b in ((s, word), (word, s)))
    return (*(side for side in _keys(sides) if len(side) > 2), *joined, *_keys(whole))


DESCRIPTIVE = _keys("gene_symbol symbol gene_name genes name identifier accession")
# In order of preference.
GENE = (
    *_keys("gene gene_id feature_id feature probe_id probe probe_set_id probe_set ID_REF"),
    *_keys("protein_id protein_ids protein protein_group transcript_id ensembl_gene_id"),
    *_keys("ensembl_id entrez_id id"),
    *DESCRIPTIVE,
)
SAMPLE = _keys("sample sample_id sample_name samples id name array file file_name run")
ID_NAMES = frozenset(GENE + SAMPLE + ("study",))
# What is said of a sample, and no gene is called.
TRAITS = frozenset(
    _keys("class classes label labels group groups condition treatment outcome response status")
    + _keys("phenotype diagnosis genotype tissue target y batch sex gender age dose time")
    + _keys("survival event disease subtype cohort bmi")
)
_MEASURE = re.compile(
    r"(^|[\W_]|(?<=[a-z])(?=[A-Z]))(?i:score|[pq][\W_]?val(ue)?|fdr|length|start|position|rank)$"
    r"|^(?i:g?weight|gorder|row|col|index|end)$"
)

# In the name of a variance that is among replicates, and so not the variance of their mean.
_AMONG_REPLICATES = re.compile(r"sample|pool|resid|within|replicate|sigma|^sp?2|^ms[ew]$")
_OF_THE_MEAN = re.compile(r"mean$|effect|diff")

_SUMMARY = re.compile(
    r"(?i)(^|[\W_])(average|avg|ave|mean|median|sd|st(andard|d)?[\W_]*(dev(iation)?|err(or)?)|std"
    r"|sem?|cv|var(iance)?|sum|total|min|max)($|[\W_])"
)

_DESCRIPTION = re.compile(
    r"peptide|precursor|psm|coverage|entrez|geneid|molweight|foldchange|log2?fc|gccontent"
    r"|^(chr|chromosome|strand|mass|mz|rt|mw|charge|width|gc|padj)$"
)

PER_GROUP = {
    "mean": _keys("mean m avg average"),
    "variance": _keys("variance var"),
    "sd": _keys("sd std stdev"),
    "se": _keys("se sem"),
    "n": _keys("n"),
}
# The first spelling of each role is its own name, which wins over the others.
ROLES = {
    "mean": _keys(
        "mean logFC log2FC log2FoldChange log_fold_change lfc log_ratio log2_ratio effect "
        "effect_size estimate coef coefficient beta diff difference mean_diff yi"
    ),
    "variance": _keys(
        "variance var s2 sigma2 sample_variance sample_var pooled_variance pooled_var var_pooled "
        "variance_pooled s2_pooled pooled_s2 vi"
    ),
    "se": _keys("se sem stderr std_error standard_error sei lfcSE"),
    "sd": _keys("sd std stdev std_dev standard_deviation sample_sd pooled_sd sd_pooled"),
    "df": _keys("df dof df_residual residual_df degrees_of_freedom"),
    "n": _keys("n n_obs n_rep n_reps n_replicates replicates n_samples sample_size"),
    "average": _keys("average AveExpr Amean avg_expr average_expression mean_expression logCPM"),
    "contrast": _keys("contrast"),
    "study": _keys("study study_id study_name trial slab"),
    "mean_square": _keys("mean_square"),
    "df_effect": _keys("df_effect"),
    "variance_factor": _keys("variance_factor"),
    "shrunk_variance": _keys("shrunk_variance"),
    "t": _keys("t stat statistic t_stat t_statistic t_value moderated_t z z_value zval tval"),
    "lower": _limits("lower l lb lo low lwr left", "lcl lci ll"),
    "upper": _limits("upper r u ub hi high upr right", "ucl uci ul"),
} | {
    f"{role}_{group}": tuple(spelling + group for spelling in names)
    for role, names in PER_GROUP.items()
    for group in "12"
}
RESULTS = frozenset(
    {"shrunk_variance", "shrunk_mean", "lower", "upper"}
    | {"statistic", "p_value", "p_adjusted", "p_source", "call", "note"}
)
# Carried under these names, a column would change how the output reads back.
_CLAIMED = frozenset(
    _keys("gene mean variance df average contrast mean_square df_effect variance_factor")
    + ROLES["n"]
)


def is_measure(name: str) -> bool:
    """Whether a column of this name holds a score, a size or a place: neither IDs nor a sample."""
    return _MEASURE.search(name) is not None


def is_summary(name: str) -> bool:
    """Whether a column of this name may be computed from the samples, as their mean is."""
    return _SUMMARY.search(name) is not None


def is_annotation(name: str) -> bool:
    """Whether a numeric column of this name says something of the gene, and so is no sample."""
    is_known = key(name) in GENE or _DESCRIPTION.search(key(name)) is not None
    return is_known or is_measure(name) or is_summary(name)


def is_sample_variance(name: str) -> bool:
    """Whether the name says that a variance is among replicates, as `s2` does."""
    return bool(_AMONG_REPLICATES.search(key(name))) and not _OF_THE_MEAN.search(key(name))


def is_reserved(name: str) -> bool:
    return name in RESULTS or key(name) in _CLAIMED
