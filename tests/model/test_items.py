"""With items, the answer is that of an analysis of the items' means."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mne_fgb as fgb
from tests.group.helpers import NAMES, as_epochs, bump, fit, noise

INDEX = np.arange(96)
NESTED, CROSSED = INDEX % 16, INDEX // 2 % 12  # Odd trials are "b".


def with_items(cells, n_contacts=4, effect=0, seed=0):
    rng = np.random.default_rng(seed)
    sizes = rng.normal(8, 2, (cells.max() + 1, n_contacts))[cells]
    sizes += effect * (INDEX % 2)[:, None]
    return noise(rng, 96, n_contacts) + sizes[..., None] * bump(0.1, 0.7)


def test_nested_items_are_their_means():
    data = with_items(NESTED, effect=4)
    result = fit(as_epochs(data, word=NESTED), items="word")
    means = fit(as_epochs(data.reshape(6, 16, 4, -1).mean(axis=0)))
    bands = (each.get_band(simultaneous=False) for each in (result, means))
    assert_allclose(*bands, atol=1e-6)
    assert_allclose(np.log(result.test()["p"]), np.log(means.test()["p"]), atol=1.5)
    assert result.get_coef().any() and "The 16 items (word)" in result.describe_model()


def test_crossed_items_give_a_paired_t_interval():
    data = with_items(INDEX % 24)
    result = fit(as_epochs(data, word=CROSSED), items="word")
    cells = data.reshape(4, 12, 2, 4, -1).mean(axis=0)
    expected = stats.ttest_rel(cells[:, 1], cells[:, 0]).confidence_interval()
    assert_allclose(result.get_band(simultaneous=False), expected, atol=1e-8)


def test_false_alarms_are_nominal_only_with_items():
    epochs = as_epochs(with_items(NESTED, 150), map(str, range(150)), word=NESTED)
    rates = [
        np.mean(fit(epochs, items=items, n_permutations=199).test()["p"] < 0.05)
        for items in ("word", None)
    ]
    assert rates[0] < 0.09 and rates[1] > 0.2


def test_every_term_of_a_regression_has_its_own_items(tmp_path):
    data = with_items(NESTED, effect=8)
    data[:3, 0], data[NESTED == 5, 1] = np.nan, np.nan
    columns = {"word": NESTED, "side": np.where(INDEX < 48, "left", "right")}
    columns["size"] = np.random.default_rng(1).normal(size=96)
    result = fgb.fit_regression(
        as_epochs(data, **columns),
        "size + side * condition",
        items="word",
        rng=0,
        verbose="error",
    )
    result.save(tmp_path / "a.h5")
    for each in (result, fgb.read_result(tmp_path / "a.h5")):
        assert (each.test(term="condition")["p"] < 0.01).all()
        assert each.test(term="side")["p"].min() > 0.01
    main = result.contrast("condition")
    assert (main.intervals()["p"] < 0.01).sum() == 4
    assert result.plot(NAMES[1], "condition", show=False).axes
    group = fgb.fit_group([main], {name: name for name in NAMES})
    plain = np.mean(main.get_band(simultaneous=False), axis=0)
    assert_allclose(group.get_subject_curves(NAMES[1]).iloc[0], plain[1], atol=0.05)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("word", NESTED),
        ("block", INDEX % 4),
        ("file", NESTED.astype(str)),
        ("word", np.where(INDEX == 3, np.nan, NESTED)),
        ("word", np.maximum(NESTED, 1)),
    ],
)
def test_nesting_gets_a_warning(name, values):
    epochs = as_epochs(with_items(NESTED, 1), "E", **{name: values})
    with pytest.warns(RuntimeWarning, match=f"items='{name}'"):
        fgb.fit_contrast(epochs, "b", "a")


def test_other_columns_get_none():
    columns = {"word": CROSSED, "trial": INDEX, "code": INDEX % 2, "run": INDEX // 24}
    assert fgb.fit_contrast(as_epochs(with_items(NESTED, 1), "E", **columns), "b", "a")


def test_bad_items():
    epochs = as_epochs(with_items(NESTED, 1), "E", word=NESTED, kind=list("xyz") * 32)
    with pytest.raises(ValueError, match="2 items .* too few"):
        fit(epochs, items=INDEX % 2)
    with pytest.raises(ValueError, match="columns are word"):
        fit(epochs, items="picture")
    with pytest.raises(ValueError, match="cannot be combined"):
        fit(epochs, items="word", joint=True)
    with pytest.raises(ValueError, match="tested in pairs"):
        fgb.fit_regression(epochs, "kind", items="word").test(term="kind")
