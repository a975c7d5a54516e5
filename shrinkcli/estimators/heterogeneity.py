"""The catalogue of rules for the between-study variance τ².

Each estimates every δ_j = 1/(τ² + t_j²) from y_j ~ (τ² + t_j²)·Gamma(ν_j). Its function takes a
`problem.Problem` and returns a `problem.Heterogeneity`.
"""

from shrinkcli.estimators.method import Method, Option

_RULES = "shrinkcli.meta_analysis.heterogeneity"
MOST_NODES = 150  # beyond this the last Gauss–Laguerre weights underflow

# These are, or approximate, an integral over τ² that is finite only when Σν > 1.
FLAT_PRIOR_RULES = ("bayes", "laguerre", "jacobi", "series", "laplace")

_PAPER = "Rukhin (2014), Bayes estimators of heterogeneity variance and T-systems"
_FOUR_STUDIES = "Needs 4 studies; `meta` uses ml for genes in 2 or 3."
_FIXED_NODES = f"{_FOUR_STUDIES} Cannot follow a τ² beyond its last node, and warns of one."
_NODES = Option(
    "nodes",
    "auto",
    "The number of nodes; auto is half the number of studies, rounded down.",
    choices=("auto",),
    type=int,
    least=1,
    most=MOST_NODES,
)

METHODS: tuple[Method, ...] = (
    Method(
        "bayes",
        "heterogeneity",
        "The posterior mean of 1/(τ² + t²) under a flat prior on τ².",
        f"{_RULES}.quadrature:bayes",
        f"{_PAPER}, eq. 14",
        limits=_FOUR_STUDIES,
    ),
    Method(
        "laguerre",
        "heterogeneity",
        "The Bayes rule on a few Gauss–Laguerre nodes.",
        f"{_RULES}.quadrature:laguerre",
        f"{_PAPER}, eq. 20",
        options=(_NODES,),
        limits=_FIXED_NODES,
    ),
    Method(
        "jacobi",
        "heterogeneity",
        "The Bayes rule on a few Gauss–Jacobi nodes.",
        f"{_RULES}.quadrature:jacobi",
        f"{_PAPER}, eq. 21",
        options=(_NODES,),
        limits=_FIXED_NODES,
    ),
    Method(
        "series",
        "heterogeneity",
        "The Bayes rule as a series of Laguerre polynomials.",
        f"{_RULES}.series:series",
        f"{_PAPER}, eq. 22",
        options=(Option("terms", 500, "The number of terms.", type=int, least=10, most=20_000),),
        limits=f"{_FOUR_STUDIES} Where the series does not settle, bayes takes over.",
    ),
    Method(
        "laplace",
        "heterogeneity",
        "The Bayes rule by Laplace's approximation to both integrals.",
        f"{_RULES}.likelihood:laplace",
        f"{_PAPER}, section 4",
        limits=f"{_FOUR_STUDIES} Where a maximum lies at τ² = 0, ml takes over.",
    ),
    Method(
        "ml",
        "heterogeneity",
        "Maximum likelihood; for studies, this is REML.",
        f"{_RULES}.likelihood:ml",
        f"{_PAPER}, eq. 23",
    ),
    Method(
        "ml-adjusted",
        "heterogeneity",
        "Maximum likelihood, adjusted for the loss; best when τ² is near 0.",
        f"{_RULES}.likelihood:ml_adjusted",
        f"{_PAPER}, eq. 25",
    ),
    Method(
        "dl",
        "heterogeneity",
        "The method of moments on Cochran's Q.",
        f"{_RULES}.moments:dersimonian_laird",
        "DerSimonian & Laird (1986), Meta-analysis in clinical trials",
    ),
)
