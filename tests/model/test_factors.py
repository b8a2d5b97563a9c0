"""Main and simple effects agree with the cells' means, and with statsmodels."""

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

import mne_fgb as fgb
from mne_fgb.model.formula import formula_design
from tests.group.helpers import TIMES, bump, noise

RNG = np.random.default_rng(0)
CELLS = [("loss", "bad"), ("loss", "good"), ("reward", "bad"), ("reward", "good")]
TABLE = pd.DataFrame(CELLS, columns=["context", "outcome"])
TABLE = TABLE.loc[RNG.permutation(np.repeat(range(4), [30, 12, 14, 40]))]
TABLE = TABLE.reset_index(drop=True).assign(
    size=RNG.normal(3, 1, 96), word=list("xyz") * 32, dose=[1, 2, 2, 4] * 24
)
GOOD, REWARD = TABLE["outcome"] == "good", TABLE["context"] == "reward"
DATA = noise(RNG, 96, 3)
# The outcome has opposite effects in the contexts at 0, and the same effect at 1.
DATA[:, 0] += np.outer(GOOD * (2 * REWARD - 1), 4 * bump(0.1, 0.6))
DATA[:, 1] += np.outer(GOOD + 2 * REWARD, 4 * bump(0.1, 0.6))
DATA[:, 2] += np.outer(TABLE["word"] == "z", 4 * bump(0.1, 0.6))


def epochs(table=TABLE):
    codes, names = pd.factorize(TABLE["context"] + "/" + TABLE["outcome"])
    events = np.c_[np.arange(96), 0 * codes, codes]
    ids = {name: code for code, name in enumerate(names)}
    info = mne.create_info(3, 50, "seeg")
    return mne.EpochsArray(DATA, info, events, TIMES[0], ids, metadata=table)


def fit(formula, trials=None, **options):
    trials = epochs() if trials is None else trials
    return fgb.fit_regression(trials, formula, rng=0, n_permutations=999, **options)


def least_squares(result, term=None):
    """The middle of the pointwise band."""
    return np.mean(result.get_band(simultaneous=False, term=term), axis=0)


@pytest.fixture(scope="module")
def model():
    return fit("context * outcome")


def test_the_main_effect_weights_the_cells_equally(model):
    main = model.contrast("outcome", "good", "bad")
    assert main.terms == ["good minus bad, averaged over context"]
    cells = [DATA[(g == GOOD) & (r == REWARD)].mean(0) for r in (0, 1) for g in (0, 1)]
    assert_allclose(
        least_squares(main), np.tensordot([-0.5, 0.5] * 2, cells, 1), atol=1e-9
    )
    assert (main.test()["p"] < 0.05).tolist() == [False, True, False]
    assert_allclose(main.get_coef()[1], 4 * bump(0.1, 0.6), atol=1.2)
    (row,) = main.intervals().query("significant").itertuples()
    assert row.onset_low <= 0.16 and row.offset_high >= 0.54
    titles = [ax.get_title() for ax in main.plot("1", show=False).axes[:2]]
    assert titles == ["bad, loss\n30 trials", "bad, reward\n14 trials"]
    reverse = model.contrast("outcome", "bad", "good")
    assert_allclose(reverse.get_coef(), -main.get_coef(), atol=1e-6)


def test_a_term_is_a_simple_effect_and_says_so(model):
    simple = model.contrast("outcome", "good", "bad", at={"context": "loss"})
    words = "good minus bad, where context is loss"
    assert simple.terms == [words] and model.labels["outcome[T.good]"] == words
    assert words in model.describe_model()
    assert_allclose(simple.get_coef(), model.get_coef("outcome"), atol=1e-6)
    assert_allclose(simple.test()["p"], model.test(term="outcome")["p"])
    other = model.contrast("outcome", "good", "bad", at={"context": "reward"})
    assert other.test()["effect"][0] > 0 > simple.test()["effect"][0]
    for figure in (
        model.plot("0", "outcome", show=False),
        simple.plot("0", show=False),
    ):
        titles = [ax.get_title() for ax in figure.axes[:2]]
        assert titles == ["bad: 30 trials", "good: 12 trials"]


@pytest.mark.parametrize(
    "formula",
    [
        "word * context + size",
        "word * center(size)",
        "0 + word + C(dose) + word:context",
        "C(word, contr.sum) * C(dose)",
    ],
)
def test_any_two_levels_agree_with_statsmodels(formula):
    contrast = fit(formula).contrast("word", "z", "y")
    lower, upper = contrast.get_band(simultaneous=False)
    table = TABLE.assign(y=DATA[:, 2, 30])
    theirs = smf.ols("y ~ " + formula.replace(", contr.sum", ""), table).fit(
        cov_type="HC2"
    )
    grid = pd.merge(
        TABLE[["context"]].drop_duplicates(), TABLE[["dose"]].drop_duplicates(), "cross"
    )
    grid["size"] = TABLE["size"].mean()
    z, y = (
        theirs.get_prediction(grid.assign(word=w)).predicted_mean.mean() for w in "zy"
    )
    assert (lower + upper)[2, 30] / 2 == pytest.approx(z - y)


def test_the_main_effect_of_all_levels():
    omnibus = fit("word * context").contrast("word")
    assert omnibus.terms == [f"{w} minus x, averaged over context" for w in "yz"]
    assert (omnibus.test()["p"] < 0.01).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("formula", "term", "label"),
    [
        ("outcome + size", "outcome[T.good]", "good minus bad"),
        ("outcome * size", "outcome[T.good]", "good minus bad, where size is 0"),
        (
            "outcome * center(size)",
            "outcome[T.good]",
            "good minus bad, at the mean size",
        ),
        (
            "outcome * center(size)",
            "center(size)",
            "the slope of size, where outcome is bad",
        ),
        ("C(dose)", "C(dose)[T.4]", "dose 4 minus 1"),
        (
            "C(word, contr.treatment('z'))",
            "C(word, contr.treatment('z'))[T.x]",
            "x minus z",
        ),
        (
            "outcome * C(word, contr.sum)",
            "outcome[T.good]",
            "good minus bad, averaged over word",
        ),
        (
            "context * outcome",
            "context[T.reward]:outcome[T.good]",
            "the interaction of (reward minus loss) and (good minus bad)",
        ),
    ],
)
def test_labels(formula, term, label):
    assert fit(formula, picks="2").labels[term] == label


# The weights of the cells loss/bad, loss/good, reward/bad and reward/good.
MEANINGS = {
    "the mean, where context is loss and outcome is bad": [1, 0, 0, 0],
    "the mean, where context is reward and outcome is good": [0, 0, 0, 1],
    "good minus bad, where context is loss": [-1, 1, 0, 0],
    "good minus bad, where context is reward": [0, 0, -1, 1],
    "good minus bad, averaged over context": [-0.5, 0.5, -0.5, 0.5],
    "reward minus loss, where outcome is bad": [-1, 0, 1, 0],
    "reward minus loss, where outcome is good": [0, -1, 0, 1],
    "loss minus the mean over context, where outcome is bad": [0.5, 0, -0.5, 0],
}


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        ("0 + context:outcome", 2),
        ("0 + context * outcome", 2),
        ("context:outcome", 3),
        ("context / outcome", 3),
        ("C(context, contr.sum) * outcome", 2),
    ],
)
def test_labels_say_which_cells_a_term_compares(formula, count):
    design = formula_design(epochs(), formula)
    weights = np.linalg.pinv(design.X) @ np.eye(4)[2 * REWARD + GOOD]
    found = dict(zip(map(design.label, design.terms), weights, strict=True))
    assert len(known := found.keys() & MEANINGS.keys()) == count
    for label in known:
        assert_allclose(found[label], MEANINGS[label], atol=1e-9)


def test_labels_of_whole_factors_and_of_indicators():
    trials = epochs(TABLE.assign(won=1 * GOOD))
    design = formula_design(trials, "C(dose) * context")
    assert design.label("C(dose)") == "dose, where context is loss"
    assert design.label("C(dose):context") == "the interaction of dose and context"
    assert formula_design(trials, "0 + word + won").label("won") == "won 1 minus 0"
    assert formula_design(trials, "0 + won").label("won") == "the slope of won"


@pytest.mark.parametrize(
    "factors",
    [
        ["context", "outcome"],
        {"outcome": ["good", "bad"], "context": ["loss", "reward"]},
    ],
)
def test_tags_are_factors(model, factors):
    tagged = fit("context * outcome", epochs(None), factors=factors)
    assert_array_equal(tagged.get_coef("outcome"), model.get_coef("outcome"))
    with pytest.raises(ValueError, match="name them in factors"):
        fit("context * outcome", epochs(None))


def test_contrasts_are_saved_and_made_from_saved_models(model, tmp_path):
    model.save(tmp_path / "model.h5")
    main = fgb.read_result(tmp_path / "model.h5").contrast("outcome", "good", "bad")
    assert_array_equal(main.get_coef(), model.contrast("outcome").get_coef())
    main.save(tmp_path / "main.h5")
    pd.testing.assert_frame_equal(
        fgb.read_result(tmp_path / "main.h5").test(), main.test()
    )


@pytest.mark.parametrize(
    ("arguments", "at", "message"),
    [
        (["colour"], None, "Its factors are context, outcome"),
        (["outcome", "best", "bad"], None, "Its levels are bad, good"),
        (["outcome", "good"], None, "both level and reference"),
        (["outcome", "good", "good"], None, "two different ones"),
        (["outcome"], {"context": "gain"}, "Its levels are loss, reward"),
        (["outcome"], {"outcome": "bad"}, "other factors"),
    ],
)
def test_bad_contrasts(model, arguments, at, message):
    with pytest.raises(ValueError, match=message):
        model.contrast(*arguments, at=at)


def test_a_formula_that_depends_on_the_other_rows_gives_no_contrast():
    with pytest.raises(ValueError, match="computes a statistic"):
        fit("outcome * I(size.rank())", picks="2").contrast("outcome")


def test_the_published_effect_of_visibility(shared_data):
    saved = np.load(shared_data / "attention-erp.npz")
    table = pd.DataFrame(
        {k: saved[k] for k in ("id", "visibility", "emotion", "direction")}
    )
    info = mne.create_info(["O1"], 1024, "ecog")
    erps = mne.EpochsArray(saved["data"][:, None], info, tmin=-0.2, metadata=table)
    model = fgb.fit_regression(
        erps, "visibility * emotion * direction", items="id", rng=0
    )
    found = (
        model.contrast("visibility", "166ms", "16ms").intervals().query("significant")
    )
    # Tipura et al. (2019) report a cluster from 0.123 to 0.250 s, with p = 0.0012.
    overlap = found["offset"].clip(upper=0.25) - found["onset"].clip(lower=0.123)
    assert overlap.clip(lower=0).sum() > 0.09 and len(found) == 1
    assert found["onset"].min() > 0.05
