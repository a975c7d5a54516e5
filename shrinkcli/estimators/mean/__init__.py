"""Estimators."""

from shrinkcli.estimators.method import Method

METHODS: tuple[Method, ...] = ()
