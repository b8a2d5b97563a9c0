from types import SimpleNamespace

import pandas as pd
import pytest

from mne_fgb.viz._answer import describe_answer
from mne_fgb.viz._summary import Summary

INTERVALS = [
    ("G1", 0.10, 0.30, -2, 0.001),
    ("G1", 0.40, 0.60, -1, 0.01),
    ("G1", 0.90, 1.20, -3, 0.001),  # outside the window
    ("G2", 0.20, 0.40, -2, 0.001),
    ("G2", -0.30, 0.05, -1, 0.4),  # not significant
    ("G3", -0.02, 0.20, 2, 0.001),
    ("G4", 0.45, 0.60, 1, 0.001),
    ("G4", 0.00, 0.90, -2, 0.001),  # its electrode does not survive the FDR
]


@pytest.mark.parametrize(
    ("p_fdr", "alternative", "expected"),
    [
        (
            [0.01, 0.01, 0.01, 0.06],
            "two-sided",
            "B differed from zero in the window 0 to 0.5 s at 3 of 4 electrodes (FDR "
            "p < 0.05). It was below zero at G1 and G2, typically from 0.15 to 0.50 s; "
            "and above zero at G3, from \u22120.02 to 0.20 s (medians",
        ),
        (
            [0.5, 0.01, 0.01, 0.5],
            "less",
            "This lasted from 0.20 to 0.40 s at G2 (95% credible intervals: onset "
            "0.15 to 0.22 s, offset 0.39 to 0.50 s). At the other one, no interval",
        ),
        (
            [0.5, 0.01, 0.01, 0.01],
            "two-sided",
            "below zero at G2, from 0.20 to 0.40 s; both above and below zero, at "
            "different times, at G4; and above zero at G3, from",
        ),
        ([0.01, 0.01, 0.5, 0.01], "less", "lasted typically from 0.10 to 0.60 s"),
        ([0.5, 0.5, 0.01, 0.5], "less", "It has no significant interval"),
        ([0.5, 0.5, 0.5, 0.06], "greater", "not show that B was above zero"),
        ([0.5, 0.5, 0.5, 0.06], "less", "1 had p < 0.05, where chance would give 0.2."),
    ],
)
def test_the_answer_counts_only_what_was_tested_and_survives(
    p_fdr, alternative, expected
):
    table = pd.DataFrame({"ch_name": ["G1", "G2", "G3", "G4"], "p_fdr": p_fdr})
    table = table.assign(subject="a", p=table["p_fdr"] / 2)
    intervals = pd.DataFrame(
        INTERVALS, columns=["ch_name", "onset", "offset", "peak", "p"]
    )
    intervals = intervals.assign(subject="a").eval(
        """onset_low = onset - 0.05
        onset_high = onset + 0.02
        offset_low = offset - 0.01
        offset_high = offset + 0.1"""
    )
    subjects = [SimpleNamespace(settings={"kind": "contrast"})]
    summary = Summary(
        subjects, table, intervals, (0, 0.5), alternative, False, "B", "dB"
    )
    assert expected in describe_answer(summary)


def test_the_answer_for_maps_counts_electrodes_with_patches_of_both_signs():
    table = pd.DataFrame({"ch_name": ["G1", "G2"], "subject": "a", "p_fdr": 0.01})
    patches = pd.DataFrame(
        [
            ("G1", -3, 0.001, 70, 150),
            ("G1", 2, 0.01, 8, 20),
            ("G2", -2, 0.001, 50, 150),
        ],
        columns=["ch_name", "peak", "p", "fmin", "fmax"],
    ).assign(subject="a", onset=0.1, offset=0.4)
    common = [SimpleNamespace(settings={})], table, patches, (0, 0.5), "two-sided"
    answer = describe_answer(Summary(*common, False, "b \u2212 a", "dB", band=(4, 180)))
    assert answer.startswith("The contrast b \u2212 a differed from zero")
    assert "below zero at G1 and G2" in answer and "from 60 to 150 Hz" in answer
    assert answer.endswith("1 electrode also had a patch of the opposite sign.")
