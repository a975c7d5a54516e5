"""Mixed models: Tong & Wang's (11)–(12), by generalised least squares at each gene's REML fit.

A gene's values have the covariance σ²·(W⁻¹ + Σ λ_k Z_k Z_kᵀ). W is the diagonal of their weights,
Z_k holds the indicators of random factor k, and λ_k is that factor's variance over σ².

`fit` lists the steps, and `gls` takes them for a chunk of genes. `reml` finds the peak of a
`likelihood`, which `one_factor` or `several_factors` computes. For the test, either `subjects` are
permuted whole, or `small_sample` corrects the variance and df. docs/models.md has the formulas.
"""

from shrinkcli.models.mixed.fit import fit_mixed
from shrinkcli.models.mixed.subjects import Subjects

__all__ = ["Subjects", "fit_mixed"]
