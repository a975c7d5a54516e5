"""The catalogue of variance estimators. Each module is imported when its method is first used."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from shrinkcli.estimators.method import Method, Option

CUI = "Cui, Hwang, Qiu, Blades & Churchill (2005), Biostatistics 6:59"
TONG_WANG = "Tong & Wang (2007), JASA 102:113"
ZHAO = "Zhao (2010), Statistics and Its Interface"
KWON_ZHAO = "Kwon & Zhao (2023), Biometrika"

_method = partial(Method, kind="variance")

_PRIOR_LOSS = Option(
    "loss",
    "stein",
    "The loss that the estimate minimises.",
    choices=("stein", "squared", "inverse-squared", "quadratic"),
)
_PIVOT = Option(
    "pivot",
    False,
    "In test, resample the model's p-value in place of the statistic.",
    type=bool,
)


def _tong_wang_df(options: Mapping[str, Any]) -> float:
    """The moments of s² in the risk must exist."""
    power = 1.0 if options["power"] == "auto" else float(options["power"])
    order = 2 if options["loss"] == "squared" else 1
    return 2 * order * (abs(power) if options["alpha"] == "large-g" else max(-power, 0.0))


METHODS: tuple[Method, ...] = (
    _method(
        "auto",
        summary="smyth, unless the spread of the variances calls for another method.",
        fit="",  # resolved to another method before any fit
        limits="May improve between releases; the run record names what it chose.",
        model_null=True,
    ),
    _method(
        "sample",
        summary="No shrinkage: each gene's own variance.",
        fit=f"{__name__}.plain:sample",
        model_null=True,
    ),
    _method(
        "pooled",
        summary="Full shrinkage: the df-weighted mean variance for every gene.",
        fit=f"{__name__}.plain:pooled",
        refit_on_pool=True,
    ),
    _method(
        "cui",
        summary="James-Stein on log variances (CHQBC; maanova's Fs).",
        fit=f"{__name__}.log_linear:cui",
        citation=CUI,
        least_genes=3,
    ),
    _method(
        "cui-modified",
        summary="cui, with the bias correction on the pooled part only.",
        fit=f"{__name__}.log_linear:cui_modified",
        citation=TONG_WANG,
        least_genes=3,
    ),
    _method(
        "tong-wang",
        summary="Optimal geometric shrinkage of a power of the variance.",
        fit=f"{__name__}.tong_wang:fit",
        citation=TONG_WANG,
        options=(
            Option(
                "power",
                "auto",
                "The power t of the variance to estimate; auto is 1 in estimate, -1 in test.",
                choices=("auto",),
                type=float,
                least=-10,
                most=10,
            ),
            Option("loss", "stein", "The loss whose risk is minimised.", ("stein", "squared")),
            Option(
                "alpha",
                "two-step",
                "How to choose the weight of the pooled estimate, or the weight itself.",
                choices=("two-step", "plug-in", "large-g"),
                type=float,
                least=0,
                most=1,
            ),
        ),
        least_genes=2,
        df_above=_tong_wang_df,
        limits="A negative power t needs df > 2|t| (stein) or 4|t| (squared); large-g always does.",
    ),
    _method(
        "lognormal",
        summary="A log-normal prior, each gene with its own df.",
        fit=f"{__name__}.log_linear:lognormal",
        citation=ZHAO,
        options=(
            Option("form", "median", "The posterior median or mean.", choices=("median", "mean")),
        ),
        least_genes=3,
    ),
    _method(
        "smyth",
        summary="An inverse-gamma prior, as in limma.",
        fit=f"{__name__}.smyth:fit",
        citation="Smyth (2004), Stat Appl Genet Mol Biol 3:3; "
        "robust: Phipson et al. (2016), Ann Appl Stat 10:946",
        options=(
            _PRIOR_LOSS,
            Option("robust", False, "Shrink outlying variances less.", type=bool),
            Option(
                "legacy",
                True,
                "false fits the prior as limma has since 3.62 when df differ.",
                type=bool,
            ),
            _PIVOT,
        ),
        least_genes=3,
        model_null=True,
    ),
    _method(
        "mixture",
        summary="A unimodal mixture of inverse-gamma priors (vash).",
        fit=f"{__name__}.mixtures:mixture",
        citation="Lu & Stephens (2016), Bioinformatics 32:3428",
        options=(_PRIOR_LOSS,),
        least_genes=10,
        model_null=True,
    ),
    _method(
        "npmle",
        summary="A nonparametric maximum-likelihood prior (REBayes).",
        fit=f"{__name__}.mixtures:npmle",
        citation="Koenker & Gu (2017), J Stat Softw 82:8; "
        "model null: Ignatiadis & Sen, arXiv:2303.02887",
        options=(_PRIOR_LOSS, _PIVOT),
        least_genes=10,
        limits="Overfits with fewer than a few hundred genes.",
        model_null=True,
    ),
    _method(
        "f-ebv",
        summary="From the empirical distribution function of the variances (F-EBV).",
        fit=f"{__name__}.f_modelling:distribution",
        citation=KWON_ZHAO,
        options=(
            Option(
                "quantile",
                1.0,
                "Variances from this quantile up are left as they are (mF-EBV).",
                type=float,
                least=0,
                most=1,
            ),
        ),
        least_genes=12,
        limits="The 10 largest variances are left as they are. Noisy above about 30 df.",
        refit_on_pool=True,
    ),
    _method(
        "f-density",
        summary="From a kernel density of the variances (f-EBV, f-EBVS). Known to be poor.",
        fit=f"{__name__}.f_modelling:density",
        citation=KWON_ZHAO,
        options=(Option("loss", "squared", "f-EBV or f-EBVS.", choices=("squared", "stein")),),
        least_genes=10,
        refit_on_pool=True,
    ),
)

ALIASES = {
    "f1": "tong-wang:power=-1,loss=stein",
    "f2": "tong-wang:power=-1,loss=squared",
    "f3": "cui",
    "fs": "cui",
    "f4": "sample",
    "limma": "smyth",
}
