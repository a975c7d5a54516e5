"""Formulas as R users write them, and as formulaic's users do."""

import json

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import shrinkcli
from shrinkcli import DataError, ShrinkError, UsageError
from shrinkcli.design.build import build_designs
from shrinkcli.design.formulas.matrix import model_matrix
from shrinkcli.design.formulas.syntax import parse_formula
from shrinkcli.design.sheet import Sheet
from shrinkcli.log import Log
from shrinkcli.settings import DesignRequest

COURSE = pd.DataFrame(
    {
        "strain": ["mut"] * 12 + ["wt"] * 12,
        "time": [0, 2, 6, 12, 24, 48] * 4,
        "class": ["fed", "fed", "starved"] * 8,
        "cage.no": [1, 2, 3, 5] * 6,
        "ID": list("pqrstuvwxyzo" * 2),
    },
    pd.Index([f"S{at}" for at in range(24)], name="sample"),
)


def sheet_of(frame=COURSE, **more):
    columns = {name: list(map(str, cells)) for name, cells in frame.items()}
    return Sheet("sheet", list(frame.index), columns, np.arange(len(frame)), Log(), **more)


def design_of(formula, sheet=None, **request):
    (design,) = build_designs(sheet or sheet_of(), DesignRequest(formula=formula, **request), False)
    return design


@pytest.fixture
def matrix():
    values = np.random.default_rng(0).normal(8, 1, (40, 24))
    return pd.DataFrame(values, [f"g{at}" for at in range(40)], COURSE.index)


IN_R = [
    "~ ns(time, 3)",
    "~ strain * splines::ns(time, df=4)",
    "~ ns(log2(time + 1), knots=c(2, 3), Boundary.knots=c(1, 5))",
    "~ bs(time, df=4) + poly(cage.no, 2)",
    "~ poly(time, degree=2, raw=TRUE)",
    "~ strain * as.factor(time)",
    "~ relevel(factor(time), ref='12') + relevel(factor(class), 2)",
    "~ 0 + factor(class, levels=c('starved', 'fed')) + scale(time)",
    "~ time + I(2 * time^2) + sin(2*pi*time/24) + log(cage.no, 2)",
]


@pytest.mark.parametrize("formula", IN_R)
def test_the_model_matrix_and_its_names_are_rs(run_r, tmp_path, formula):
    COURSE.to_csv(tmp_path / "s.csv")
    script = f"model.matrix(as.formula({json.dumps(formula)}), read.csv('{tmp_path}/s.csv'))"
    theirs = run_r("splines", script)
    ours = model_matrix(parse_formula(formula), sheet_of())
    assert_allclose(ours.matrix, theirs, atol=1e-10)
    assert [coefficient.name_in_r for coefficient in ours.coefficients] == list(theirs)


@pytest.mark.parametrize(
    "formula",
    [
        "C(time) * strain",
        "C(time, contr.treatment(12)) + C(strain, Treatment('wt'))",
        "C(time, contr.sum) + C(strain, levels=['wt', 'mut'])",
        "np.log(time + 1) + {time**2} + center(`cage.no`) + I(strain == 'wt')",
        "cr(time, df=3) + Q('cage.no')",
        "strain / poly(time, 2)",
    ],
)
def test_formulaics_own_formulas_keep_their_columns_and_names(formula):
    theirs = formulaic.model_matrix(formula, COURSE.astype({"time": float, "strain": object}))
    ours = model_matrix(parse_formula(formula), sheet_of())
    assert_allclose(ours.matrix, theirs, atol=1e-12)
    for name, coefficient in zip(theirs, ours.coefficients, strict=True):
        assert name in (coefficient.name, *coefficient.spellings)


@pytest.mark.parametrize(
    ("formula", "term", "label"),
    [
        ("~ strain * ns(time, 3)", "ns(time,df = 3) : strain", "strain:ns(time, 3)"),
        ("~ strain + splines::ns(time, df=3)", "ns(time, 3)", "splines::ns(time, df=3)"),
        ("~ strain * factor(time)", "strain:as.factor(time)", "strain:factor(time)"),
        ("~ strain * factor(time)", "time:strain", "strain:factor(time)"),
        ("~ time + I(time^2)", "Time", "time"),
        ("~ time + I(time^2)", "I(time**2)", "I(time ** 2)"),
        ("~ relevel(class, 'starved') + time", "class", "relevel(class, 'starved')"),
    ],
)
def test_a_term_is_found_in_any_spelling(formula, term, label):
    assert design_of(formula, term=(term,)).label == label


@pytest.mark.parametrize("term", ["ns(time, 2)", "factor(time)", "strain * ns(time, 3)"])
def test_another_term_is_not_taken_for_it(term):
    with pytest.raises(UsageError, match="has no term"):
        design_of("~ strain + ns(time, 3)", term=(term,))


@pytest.mark.parametrize(
    "name",
    ["factor.time.24", "factor(time)24", "`factor(time)24`", "time24", "`factor(time)[T.24]`"],
)
def test_a_coefficient_is_found_in_any_spelling(matrix, name):
    result = shrinkcli.summarize(matrix, COURSE, formula="~ factor(time)", contrast_formula=name)
    means = matrix.T.groupby(COURSE["time"]).mean()
    assert_allclose(result["mean"], means.loc[24] - means.loc[0])


def test_a_name_is_a_column_and_never_pythons(matrix):
    paired = shrinkcli.summarize(matrix, COURSE, formula="~ C(id) + strain", term="strain")
    assert (paired["df"] == 11).all()
    for name in ("type", "len", "np", "log", "C", "None"):
        for formula in (f"~ C({name}) + strain", f"~ {name} + strain", f"~ strain - {name}"):
            with pytest.raises(DataError, match=f"no column '{name}'"):
                design_of(formula, term=("strain",))


def test_a_column_may_be_named_as_r_names_it():
    sheet = sheet_of(COURSE.rename(columns={"class": "Fed state"}))
    assert design_of("~ fed.state", sheet).question.columns == ["Fed state"]


def test_a_coding_that_is_none_is_refused():
    with pytest.raises(DataError, match="cannot code its factors"):
        design_of("~ C(time, 3)")


def test_nothing_else_is_run(tmp_path):
    path = str(tmp_path / "written")
    for call in (f"open({path!r}, 'w')", f"np.save({path!r}, time)", f"time.to_csv({path!r})"):
        with pytest.raises(DataError, match="not one of a formula's functions"):
            design_of(f"~ strain + I({call})", term=("strain",))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("poly(time, 6)", "6 distinct values allow at most 5 df"),
        ("ns(time, 2.5)", "whole number"),
        ("ns(class, 2)", "needs numbers"),
        ("as.numeric(factor(time))", "needs numbers"),
        ("log(time)", "infinite for sample 'S0'"),
        ("I(3)", "a value for each sample"),
        ("factor(time, levels=c(0, 2))", "leave out '6'"),
        ("relevel(class, ref='Fed ')", "no sample in use has the level"),
        ("relevel(factor(time), ref=6)", "a level or a position"),
        ("factor(time, labels=c(1))", "unexpected keyword argument 'labels'"),
    ],
)
def test_a_variable_that_cannot_be_computed_is_named(variable, message):
    with pytest.raises(DataError, match=f"cannot use .*{message}"):
        design_of(f"~ strain + {variable}", term=("strain",))


@pytest.mark.parametrize(
    ("formula", "message"), [("~ strain + site", "same for all"), ("~ strain-time", "subtracts")]
)
def test_no_term_vanishes_without_a_word(formula, message):
    sheet = sheet_of(COURSE.assign(site="Leeds"))
    design_of(formula, sheet, term=("strain",))
    assert message in " ".join(sheet.log.warnings)


PIECES = "time strain class ns( factor( C( poly( I( log( c( ) ) ) , , + * : / - ^ 0 1 2 df= ' ` { }"


@given(st.lists(st.sampled_from(PIECES.split()), max_size=9))
def test_any_formula_works_or_is_refused(pieces):
    try:
        design = design_of("~ strain + " + "".join(pieces), term=("strain",))
    except ShrinkError:
        return
    assert np.isfinite(design.basis()).all()


def test_marked_categories_are_a_factor_unless_numbers_are_asked_for():
    sheet = sheet_of(categorical=frozenset({"time"}))
    assert design_of("~ time", sheet).df_effect == 5
    assert design_of("~ poly(time, 2)", sheet).df_effect == 2


def test_several_terms_are_each_tested(matrix):
    options = {"formula": "~ strain + class", "null": "model"}
    both = shrinkcli.test(matrix, COURSE, term=["strain", "class"], **options)
    apart = [shrinkcli.test(matrix, COURSE, term=term, **options) for term in ("strain", "class")]
    pd.testing.assert_frame_equal(both, pd.concat(apart, ignore_index=True), rtol=1e-9)
