"""The names of coordinate spaces."""

import re

# Best first: the order in which to choose among several spaces on disk.
TEMPLATE_SPACES = ("fsaverage", "MNI152", "Colin27", "Talairach")
SPACES = (*TEMPLATE_SPACES, "mri", "scanner", "head")

_SPELLINGS = {
    "fsaverage": r"fsaverage([3-7]|sym)?|mni305|mnital",
    "MNI152": r"(mni|icbm)152.*|ixi549space|fslr|icbm452.*|nihpd",
    "Colin27": r"(mni)?colin27|n27",
    "Talairach": r"talairach|tal",
    "mri": r"mri|surfaceras|tkr(eg)?(ras)?|fsnative",
    "scanner": r"scanner(ras)?|scanras|ras|acpc|t1w|individual",
    "head": r"head|captrak|(elekta)?neuromag(elektamegin)?",
}


def known_space(name: str | None) -> str | None:
    """Return the entry of ``SPACES`` that a BIDS, MNE or FreeSurfer name means."""
    key = re.sub(r"[\W_]+", "", name or "").lower()
    return next((s for s, form in _SPELLINGS.items() if re.fullmatch(form, key)), None)


def same_space(first: str | None, second: str | None) -> bool:
    """Return whether two names mean one space."""
    return (known_space(first) or first) == (known_space(second) or second)


def is_near_mni(name: str | None) -> bool:
    """Return whether a template is only taken as MNI152, being of another size."""
    return bool(re.match(r"icbm452|nihpd", name or "", re.IGNORECASE))


def space_rank(name: str | None) -> float:
    """Return a space's place in the order of preference; the best is lowest."""
    if is_near_mni(name):
        return len(TEMPLATE_SPACES) - 0.5
    space = known_space(name)
    return len(SPACES) if space is None else SPACES.index(space)


def mne_frame(name: str | None) -> str:
    """Return MNE's label for a space, which as in mne-bids lumps the templates."""
    space = known_space(name)
    if space in TEMPLATE_SPACES:
        return "mni_tal"
    return {"mri": "mri", "scanner": "ras"}.get(space or "", "unknown")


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
