"""What a design says that it asks, and the doubts that it raises."""

import msgspec
import pandas as pd
import pytest

from shrinkcli.design.build import build_designs
from shrinkcli.settings import DesignRequest
from tests.design.test_model_formulas import COURSE, sheet_of

MUTANTS, WILD = list(COURSE.index[:12]), list(COURSE.index[12:])


def ask(frame=COURSE, listed_as=None, **request):
    """The first design's question, and the warnings."""
    sheet = sheet_of(frame)
    design = build_designs(sheet, DesignRequest(**request), False, listed_as)[0]
    return design.question, sheet.log


def test_the_question_of_two_levels():
    question, _ = ask(group=("Strain",), contrast=(("mut", "wt"),), block=("id",))
    assert msgspec.to_builtins(question) == {
        "kind": "two_levels",
        "columns": ["strain"],
        "term": None,
        "target": "mut",
        "reference": "wt",
        "weights": {"wt": -1, "mut": 1},
        "formula": None,
        "blocks": ["ID"],
        "covariates": [],
        "random": [],
        "unequal_variances": False,
        "samples": list(COURSE.index),
        "groups": {"wt": WILD, "mut": MUTANTS},
        "up": "higher in mut than in wt",
    }


@pytest.mark.parametrize(
    ("formula", "asked", "up", "groups"),
    [
        ("~ time + strain", {"term": ("strain",)}, "higher in wt than in mut", 2),
        ("~ relevel(strain, 'wt')", {}, "higher in mut than in wt", 2),
        ("~ 0 + strain", {"contrast_formula": ("mut - wt",)}, "higher in mut than in wt", 2),
        ("~ strain * class", {"term": ("strain",)}, "higher in wt.fed than in mut.fed", 2),
        (
            "~ strain * class",
            {"term": ("strain:class",)},
            "that mut.fed + wt.starved - mut.starved - wt.fed is above 0",
            4,
        ),
        ("~ C(strain, contr.sum)", {}, "that 0.5 × mut - 0.5 × wt is above 0", 2),
        ("~ strain + log2(time + 1)", {"term": ("time",)}, "rising with log2(time + 1)", 0),
        ("~ strain + factor(time)", {"term": ("time",)}, None, 6),
    ],
)
def test_what_up_means_in_a_formula(formula, asked, up, groups):
    question, _ = ask(formula=formula, **asked)
    assert (question.up, len(question.groups), question.formula) == (up, groups, formula)


@pytest.mark.parametrize(
    ("backwards", "remedy", "forwards"),
    [
        (
            {"formula": "~ strain * class", "term": ("strain",)},
            'relevel(strain, ref="wt")',
            {"formula": '~ relevel(strain, ref="wt") * class', "term": ("strain",)},
        ),
        (
            {"formula": "~ strain", "contrast_formula": ("strainwt",), "listed_as": "x"},
            "-(strainwt)",
            {"formula": "~ strain", "contrast_formula": ("-(strainwt)",), "listed_as": "x"},
        ),
        (
            {"group": ("strain",), "contrast": (("wt", "mut"),), "listed_as": "x"},
            "swap the reference and the target",
            {"group": ("strain",), "contrast": (("mut", "wt"),), "listed_as": "x"},
        ),
    ],
)
def test_a_reversed_control_gets_a_warning_whose_remedy_works(backwards, remedy, forwards):
    (warning,) = [text for text in ask(**backwards)[1].warnings if "like the control" in text]
    assert remedy in warning
    assert "control" not in " ".join(ask(**forwards)[1].warnings)


@pytest.mark.parametrize(
    ("level", "typed"),
    [(r"fed\, late", "fed, late"), (r"fed\, late", r"fed\\, late"), ("ＫＯ é", "KO  e\u0301")],
)
def test_a_level_is_found_by_how_it_looks(level, typed):
    frame = COURSE.replace({"mut": level})
    assert ask(frame, group=("strain",), contrast=((typed, "wt"),))[0].target == level
    assert ask(frame, group=("strain",), contrast_formula=(f"`{typed}` - wt",))[0].target == level
    assert sheet_of(frame).chosen([("strain", typed)], []).names() == MUTANTS


def test_numbered_patients_are_not_taken_for_a_measurement():
    frame = pd.DataFrame({"g": list("ababababaab"), "patient": [1, 1, 4, 4, 5, 5, 7, 7, 8, 9, 11]})
    assert not ask(frame.rename(index=str), group=("g",), block=("patient",))[1].warnings


@pytest.mark.parametrize(
    ("columns", "asked", "warned"),
    [
        ({"g": "abab", "pair": "ppqq"}, {"block": ("pair",)}, True),
        ({"g": "aab"}, {}, True),
        ({"g": "aaaabb", "mouse": "ppqqrr"}, {"random": ("mouse",)}, True),
        ({"g": "aabb"}, {}, False),
        ({"g": "ababab", "pair": "ppqqrr"}, {"block": ("pair",)}, False),
        ({"g": "aaaabbbb", "mouse": "ppqqrrss"}, {"random": ("mouse",)}, False),
    ],
)
def test_one_df_for_error_gets_a_grave_warning(columns, asked, warned):
    frame = pd.DataFrame({name: list(cells) for name, cells in columns.items()}).rename(index=str)
    log = ask(frame, group=("g",), **asked)[1]
    assert any("1 df" in text for text in log.grave_warnings) == warned
