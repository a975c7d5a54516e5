"""All of `meta`: studies, their heterogeneity, and the test of the combined effect.

The package is not named `meta`, because that would hide the function `shrinkcli.meta`.
"""
