from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from mne_fgb.model.formula import formula_design

RT, A, B = np.random.default_rng(0).uniform(0.3, 1, (3, 12))


def design(formula, **columns):
    events = np.c_[range(12), [0] * 12, [1, 2] * 6]
    metadata = pd.DataFrame(columns)
    trials = SimpleNamespace(events=events, event_id=dict(A=1, B=2), metadata=metadata)
    return formula_design(trials, formula)


@pytest.mark.parametrize("name", ["key_resp.rt", "reaction time", "RT (s)", "2nd-rt"])
@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("{}", RT[1:]),
        ("`{}`", RT[1:]),
        ("condition + {}", RT[1:]),
        ("center({})", RT[1:] - RT[1:].mean()),
        ("np.log(`{}`)", np.log(RT[1:])),
    ],
)
def test_columns_with_dots_and_spaces(name, form, expected):
    found = design(form.format(name), **{name: np.r_[np.nan, RT[1:]], "time": A})
    np.testing.assert_allclose(found.X[:, -1], expected)
    assert name in found.terms[-1] and name in found.groups[found.terms[-1]][0]


def test_a_formula_of_other_columns_is_not_taken_for_a_column():
    found = design("a:b", a=A, b=B, **{"a:b": RT})
    np.testing.assert_allclose(found.X[:, -1], A * B)


def test_an_absent_dotted_column_is_named():
    with pytest.raises(ValueError, match="key_resp.*columns are key_resp.rt"):
        design("key_resp.corr", **{"key_resp.rt": RT})
