"""The names of coordinate spaces."""

import re

# Best first: the order in which to choose among several spaces on disk.
TEMPLATE_SPACES = ("fsaverage", "MNI152", "Colin27", "Talairach")
SPACES = (*TEMPLATE_SPACES, "mri", "scanner", "head")

_SPELLINGS = {
    "fsaverage": r"fsaverage[3-7]?|mni305|mnital",
    "MNI152": r"(mni|icbm)152.*|ixi549space",
    "Colin27": r"(mni)?colin27|n27",
    "Talairach": r"talairach|tal",
    "mri": r"mri|surfaceras|tkr(eg)?(ras)?|fsnative",
    "scanner": r"scanner(ras)?|scanras|ras|acpc|t1w",
    "head": r"head|captrak|(elekta)?neuromag(elektamegin)?",
}


def known_space(name: str | None) -> str | None:
    """Return the entry of ``SPACES`` that a BIDS, MNE or FreeSurfer name means."""
    key = re.sub(r"[\W_]+", "", name or "").lower()
    return next((s for s, form in _SPELLINGS.items() if re.fullmatch(form, key)), None)


def check_space(name: str) -> str:
    """Return the entry of ``SPACES`` that a user's ``space`` means, or raise."""
    if not isinstance(name, str):
        raise TypeError(f"space must be a name such as 'MNI152', got {name!r}.")
    if (space := known_space(name)) is not None:
        return space
    if name.strip().lower() == "mni":
        raise ValueError(
            f"space={name!r} (--space) could be two spaces. Use 'MNI152' (SPM, FSL, "
            "ANTs) or 'fsaverage' (FreeSurfer's MNI305)."
        )
    raise ValueError(f"space (--space) must be one of {SPACES}, got {name!r}.")
