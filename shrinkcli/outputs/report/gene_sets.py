"""What the page holds of a contrast's gene sets: as many of the top ones as fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from shrinkcli.outputs.report import packing
from shrinkcli.outputs.report.samples import Samples
from shrinkcli.outputs.report.text import all_shown
from shrinkcli.tables import Ints, SetResults, take

NUMBERS = "genes", "effect", "p_value", "p_adjusted", "p_mixed", "p_mixed_adjusted"
WORDS = "call", "call_mixed", "note"
TEXTS = "set", "top_genes"
LONGEST_TEXT = 200


def sets_data(sets: SetResults, place: Ints, samples: Samples | None, room: int) -> dict[str, Any]:
    """`place` is each gene's row in the page, or -1. Scores are held only if `samples` is given."""
    p_values = (np.asarray(sets.columns[name], np.float64) for name in ("p_value", "p_mixed"))
    ranked = np.argsort(np.fmin(*p_values), kind="stable")  # a set may stand out by either test
    most = ranked.size
    while True:
        data = _packed(sets, ranked[:most], place, samples)
        size = packing.size_of(packing.to_json(data))
        if size <= room or most <= 1:
            return data
        most = max(int(0.95 * most * room / size), 1)


def _packed(sets: SetResults, held: Ints, place: Ints, samples: Samples | None) -> dict[str, Any]:
    def texts(name: str) -> list[str]:
        return [cell or "" for cell in take(sets.columns[name], held)]

    members = [place[sets.members[row]] for row in held.tolist()]
    members = [rows[rows >= 0] for rows in members]
    data = {
        "total": len(sets.members),
        "numbers": {
            name: packing.numbers(np.asarray(sets.columns[name])[held]) for name in NUMBERS
        },
        "texts": {name: packing.words(texts(name), LONGEST_TEXT) for name in WORDS}
        | {name: all_shown(texts(name), LONGEST_TEXT) for name in TEXTS},
        "members": packing.integers(np.concatenate([np.zeros(0, np.int64), *members])),
        "ends": packing.integers(np.cumsum([rows.size for rows in members])),
    }
    if samples and held.size:
        data["scores"] = packing.matrix(samples.spread(sets.scores[held], sets.samples))
    return data
