"""All of `meta`: studies, their heterogeneity, and the test of the combined effect.

Not named `meta`, which would hide the function `shrinkcli.meta`.
"""
