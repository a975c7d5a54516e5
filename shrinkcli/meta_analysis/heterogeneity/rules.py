"""Run any heterogeneity rule on data of any scale."""

from __future__ import annotations

from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.estimators.heterogeneity import FLAT_PRIOR_RULES
from shrinkcli.estimators.method import Choice
from shrinkcli.meta_analysis.heterogeneity.problem import Heterogeneity, Problem


def has_enough_data(rule: Choice, total_shape: float) -> bool:
    """Whether the rule exists when Σν is `total_shape`; n studies give (n − 1)/2."""
    return total_shape > 1 or rule.method.name not in FLAT_PRIOR_RULES


def apply_rule(rule: Choice, problem: Problem) -> Heterogeneity:
    total_shape = float(problem.nu.sum())
    if not has_enough_data(rule, total_shape):
        raise DataError(
            f"Method {rule.method.name!r} needs shapes ν that sum to more than 1, not "
            f"{total_shape:g}. Use 'ml'."
        )
    unit = problem.t2.min(axis=1, keepdims=True)
    fit: Heterogeneity = rule.fit(Problem(problem.y / unit, problem.t2 / unit, problem.nu))
    return replace(fit, delta=fit.delta / unit, tau2=fit.tau2 * unit[:, 0])
