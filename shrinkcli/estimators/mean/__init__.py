"""The catalogue of mean estimators. Each module is imported when its method is first used."""

from functools import partial

from shrinkcli.estimators.method import Method, Option
from shrinkcli.estimators.variance import ZHAO

JAMES_STEIN = "James & Stein (1961), Proc 4th Berkeley Symposium 1:361"

_method = partial(Method, kind="mean")

METHODS: tuple[Method, ...] = (
    _method(
        "auto",
        summary="adaptive, or none where there are too few genes for it.",
        fit="",  # resolved to another method before any fit
        limits="May improve between releases; the run record names what it chose.",
    ),
    _method(
        "none",
        summary="No shrinkage: the mean, with a t interval (moderated under a prior).",
        fit=f"{__name__}.normal:unshrunk",
    ),
    _method(
        "james-stein",
        summary="One factor toward zero for all genes.",
        fit=f"{__name__}.normal:james_stein",
        citation=JAMES_STEIN,
        least_genes=3,
        limits="The factor can be negative, which reverses every effect.",
    ),
    _method(
        "james-stein-plus",
        summary="james-stein with a factor that is never negative.",
        fit=f"{__name__}.normal:james_stein_plus",
        citation=JAMES_STEIN,
        least_genes=3,
    ),
    _method(
        "lindley",
        summary="One factor toward the average effect, never negative.",
        fit=f"{__name__}.normal:lindley",
        citation="Lindley (1962), JRSS B 24:285",
        least_genes=4,
    ),
    _method(
        "single",
        summary="A normal prior, with each gene's own variance (Zhao's SM).",
        fit=f"{__name__}.normal:single",
        citation=ZHAO,
        least_genes=3,
        limits="Its intervals take the variances as known, and are too short at few df.",
    ),
    _method(
        "double",
        summary="A normal prior, with shrunk variances (Zhao's SS).",
        fit=f"{__name__}.normal:double",
        citation=ZHAO,
        options=(
            Option("variance", "lognormal", "The variance estimator to use.", type=str),
            Option("df", "own", "Each gene's df, or the smallest for all.", ("own", "smallest")),
        ),
        least_genes=3,
        limits="Shrinks the few large effects far too much when most effects are zero.",
    ),
    _method(
        "adaptive",
        summary="A point mass at zero plus a scale mixture of normals, on shrunk variances.",
        fit=f"{__name__}.adaptive:fit",
        citation="Stephens (2017), Biostatistics 18:275",
        least_genes=10,
    ),
)
