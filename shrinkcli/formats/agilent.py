"""Agilent's Feature Extraction file of one array: two tables of settings, then the features."""

from __future__ import annotations

import re

from shrinkcli.errors import DataError
from shrinkcli.formats.source import File


def read(file: File) -> File:
    features = re.search(rb"(?<=[\r\n])FEATURES\t", file.data)
    if features is None:
        raise DataError(
            f"{file.name} is an Agilent array's file without its FEATURES table. It may be "
            "truncated; export it again."
        )
    return file.between(features.start())
