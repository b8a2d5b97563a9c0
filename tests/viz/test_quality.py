import re
from xml.etree import ElementTree

from mne_fgb import compute_high_gamma
from mne_fgb.preprocessing.record import read_record
from mne_fgb.viz.report.quality import describe_quality, quality_section
from tests.preprocessing.artifacts.helpers import (
    NAMES,
    TIMES,
    add_burst,
    onset,
    recording,
)


def test_the_section_shows_each_mark_and_keeps_names_as_text():
    raw = recording(names=["<b>1", *NAMES[1:]])
    add_burst(raw, 0, onset(3))
    raw.annotations.append(onset(8), 0.1, "BAD_<i>")
    record = read_record(compute_high_gamma(raw, **TIMES, reject="auto").info)
    page = quality_section({"<u>": record, "old": {"band": [70, 150]}})
    assert not re.search("<[biu]>", page) and "of old" not in page
    marks, spectrum = map(ElementTree.fromstring, re.findall("<svg.*?</svg>", page))
    assert [title.text for title in marks.iter("title")] == [
        "Trial 8 (A): BAD_<i>",
        "Trial 3 (B), <b>1: broadband burst",
    ]
    assert len(spectrum.findall("polyline")) == 2
    assert describe_quality([record]).endswith(
        "from Janca et al., 2015). "
        "Of 160 contact-trials, 1 (0.62%) was excluded, and did not contribute to the "
        "reference. We excluded 1 trial at all contacts."
    )
    assert "Of 320 contact-trials, 2 (0.62%) were" in describe_quality([record] * 2)
    assert quality_section({"a": {}}) == ""
