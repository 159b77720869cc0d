"""Words in a table, and new data that must be coded as the training data were."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft.data.study import from_formula
from tests.support import every_model

VETERAN = pyaft.datasets.load("veteran")[["time", "status", "karno"]]
STAGES = ["low", "mid", "high"]


def having(cells, dtype=object):
    return VETERAN.assign(w=pd.Series(np.resize(np.array(cells, object), 137)).astype(dtype))


def study_of(right, frame):
    return from_formula(f"Surv(time, status) ~ {right}", frame, {}, None)


def column_on(study, frame):
    return study.schema.read(frame).matrix.values[:, 0]


def warns(message):
    return pytest.warns(pyaft.DataWarning, match=re.escape(message))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("other", ["dead", "Dead ", "DEAD.", "Dead\u200b"])
@pytest.mark.parametrize(
    "term", ["I(w == 'Dead')", "I('Dead' != w)", "I(w %in% c('Dead'))", "ifelse(w == 'Dead', 2, 3)"]
)
def test_another_spelling_is_named(term, other, dtype):
    with warns(f"column 'w' has {other!r}, which does not match 'Dead'. Name every spelling"):
        study_of(term, having(["Dead", "Alive", other], dtype))


@every_model
def test_another_spelling_in_the_response(model):
    with warns("""In w == "Dead", column 'w' has 'dead', which does not match 'Dead'"""):
        fit = model.path("Surv(time, w == 'Dead') ~ karno", data=having(["Dead", "Alive", "dead"]), lambda_=0.01)
    assert fit.outcome.surv.status.sum() == 46


def test_another_spelling_of_a_given_level():
    with warns("Dropped 45 rows"), warns("has 'male', which does not match 'Male'"):
        study_of("factor(w, levels = c('Male', 'Female'))", having(["Male", "Female", "male"]))


def test_another_spelling_in_another_column():
    with warns("Columns 'w' and 'v' have 'A' beside 'a', which count as different"):
        study_of("I(w == v)", having(["A", "B"]).assign(v="a"))


@pytest.mark.parametrize(
    ("term", "cells", "message"),
    [
        ("I(w == 'male')", ["M", "F"], "is never 'male'. Its values are 'F', 'M'."),
        ("I(w != 'male')", [1, 2], "is never 'male'. Its values are 1, 2."),
        ("I(w == 1)", ["yes", "no"], "is never '1'"),
        ("I(w %in% c('x', 'y'))", ["a", "b"], "is never 'x', 'y'"),
        ("ifelse(w == 'a', 1, ifelse(w == 'z', 2, 3))", ["a", "b"], "is never 'z'"),
        ("I(w %in% c('lung', 'brest'))", ["lung", "breast", "skin"], "Did you mean 'breast'?"),
        ("I(w == 'Dead')", ["Dead", "Alive", "Not Reported"], "has 'Not Reported', which counts as a known value"),
        ("I(w == 'not white')", ["not white", "white", "Not_White"], "has 'Not_White', which does not match"),
        ("is.na(w)", ["7", None, "Unknown"], "has 'Unknown', which is.na() counts as a known value"),
        ("I(w == 7)", ["7", "8", "[Not Available]"], "read the table with na_values=['[Not Available]']"),
    ],
)
def test_a_word_that_does_not_fit_the_column(term, cells, message):
    with warns(message):
        study_of(term, having(cells))


@pytest.mark.parametrize(
    ("term", "cells", "want"),
    [
        ("I(w == 'Dead' | w == 'dead')", ["Dead", "Alive", "dead"], [1, 0, 1]),
        ("I(w == 'Dead' | w == 'dead')", ["Dead", "Alive"], [1, 0, 1]),
        ("I(w == 'Dead')", ["Dead", "Alive", "alive"], [1, 0, 0]),
        ("I(w %in% c('Stage III', 'Stage IV'))", ["Stage I", "Stage II", "Stage III"], [0, 0, 1]),
        ("I(w == 'Unknown')", ["yes", "no", "Unknown"], [0, 0, 1]),
        ("I(w == '+')", ["+", "-"], [1, 0, 1]),
        ("I(w == 'HER2+')", ["HER2+", "HER2-"], [1, 0, 1]),
        ("I(w == 'chemo')", ["chemo", "none"], [1, 0, 1]),
    ],
)
def test_a_sound_comparison_is_silent(term, cells, want):
    study = study_of(term, having(cells))
    assert study.matrix.values[:3, 0].tolist() == want
    assert column_on(study, having(cells).iloc[[1]]).tolist() == [0]


@pytest.mark.parametrize(
    "word",
    ["[Not Available]", "not reported", "'--", "Unknown", "[Not Evaluated]", "#N/A", "X", "unbekannt", "unknown (99)"],
)
@pytest.mark.parametrize("scores", [["6", "7", "8", "9"], [0, 1], ["1,5", "2,5"]])
def test_numbers_mixed_with_a_word(scores, word):
    frame = having([*scores, word])
    with warns(f"Column 'w' mixes numbers with {word!r}, so it became a factor of {len(scores) + 1} levels"):
        assert study_of("w", frame).matrix.shape[1] == len(scores)
    assert study_of("factor(w)", frame).matrix.shape[1] == len(scores)
    assert study_of("w", frame.astype({"w": "category"})).matrix.shape[1] == len(scores)


@every_model
def test_a_score_that_is_mostly_missing_in_the_matrix_form(model):
    frame = having(["1.5", "2.5", *["[Not Available]", "[Unknown]"] * 4])
    with warns("mixes numbers with '[Not Available]', '[Unknown]'"):
        model.fit(frame[["karno", "w"]], pyaft.Surv(frame["time"], frame["status"]), lambda_=0.01)


@pytest.mark.parametrize(
    "cells",
    [["1", "2", "3+"], ["3", "4a", "4b"], ["0", "I", "II", "III"], ["<50", ">=50", "Unknown"], ["a", "Unknown"]],
)
def test_a_scale_is_silent(cells):
    assert study_of("w", having(cells)).matrix.shape[1] == len(cells) - 1


@pytest.mark.parametrize(
    ("trained", "new", "want", "message"),
    [
        ([1, 2], [1, 1], [0, 0], None),
        ([1, 2], [2, 2], [1, 1], None),
        ([1, 2], [1, np.nan], [0, np.nan], None),
        ([1, 2], [True, True], [1, 1], None),
        ([0, 1], [1, 1], [1, 1], None),
        ([1, 2], [0, 1], [0, 1], "were coded 1/2 in training, but are 0/1 here, so 1 was read as the event"),
        ([0, 1], [1, 2], [0, 1], "were coded 0/1 in training, but are 1/2 here, so 2 was read as the event"),
    ],
)
@pytest.mark.parametrize("left", ["Surv(time, status)", "Surv(time * 0, time, event = status)"])
def test_new_events_keep_the_training_codes(left, trained, new, want, message):
    fit = pyaft.glmnet(f"{left} ~ karno", data=VETERAN.assign(status=np.resize(trained, 137)), lambda_=0.01)
    schema, frame = pickle.loads(pickle.dumps(fit)).schema, VETERAN.iloc[:2].assign(status=new)
    if message:
        with warns(message):
            assert_array_equal(schema.response(frame).status, want)
    else:
        assert_array_equal(schema.response(frame).status, want)


@pytest.mark.parametrize(
    "dtype",
    [
        object,
        "category",
        pd.CategoricalDtype(sorted(STAGES), ordered=True),
        pd.CategoricalDtype(["none", *STAGES], ordered=True),
    ],
    ids=["text", "unordered", "alphabetical", "longer"],
)
def test_new_data_keep_the_training_order(dtype):
    study = study_of("I(w >= 'mid')", having(STAGES, pd.CategoricalDtype(STAGES, ordered=True)))
    assert column_on(study, having(STAGES, dtype))[:3].tolist() == [0, 1, 1]
    with pytest.raises(ValueError, match="'w' has the unseen level 'top'"):
        column_on(study, having(["top"]))


def test_numbers_stay_numbers_in_new_data():
    study = study_of("I(w > 1 & w %in% 2:3)", having([1, 2, 3], int))
    assert column_on(study, having([1, 2, 3], pd.CategoricalDtype([3, 2, 1], ordered=True)))[:3].tolist() == [0, 1, 1]
    assert column_on(study, having(["1.0", "2.0", "3.0"]))[:3].tolist() == [0, 1, 1]


def test_new_data_with_other_words():
    study = study_of("I(w == 'male')", having(["male", "female"]))
    with warns("has 'Male', which does not match 'male'. Name every spelling"):
        column_on(study, having(["Male", "female"]))
    with warns("has 'F', 'M', which does not match 'male'; the model was fitted with 'female', 'male'"):
        column_on(study, having(["M", "F"]))
    sites = study_of("I(w == 'lung')", having(["lung", "skin", "bone"]))
    assert column_on(sites, having(["lung", "liver"]))[:2].tolist() == [1, 0]


def test_a_fit_keeps_no_identifiers():
    study = study_of("I(w == 'P1')", having([f"P{k}" for k in range(137)]))
    assert "P2" not in repr(study.schema.coding.memory)


def test_a_fit_saved_without_these_states_reads_new_data_as_it_did():
    frame = having(STAGES, pd.CategoricalDtype(STAGES, ordered=True)).assign(status=VETERAN["status"] + 1)
    study = study_of("I(w >= 'mid') + I(w == 'low') + cut(karno, c(0, 50, 100), right = FALSE)", frame)
    coding = study.schema.coding
    coding.memory.states.clear()
    # Such a fit could hold cut(x, breaks, FALSE, FALSE), by which it meant a factor that is open on the right.
    call = coding.terms[2][0]
    coding.terms[2] = (("call", "cut", (*call[2], ("value", False), ("value", False)), ()),)
    coding.levels = {name.replace("right=False", "False, False"): found for name, found in coding.levels.items()}
    assert_allclose(study.schema.read(frame).matrix.values, study.matrix.values)
    assert_array_equal(study.schema.response(frame).status, VETERAN["status"])
    assert coding.memory.states == {}
