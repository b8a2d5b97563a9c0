"""Where templates are: in installed packages, or downloaded on request."""

import importlib.util
import os
import tempfile
import zipfile
import zlib
from pathlib import Path

import mne
import pooch
from mne.utils import logger

SURFACES = ("pial", "pial.T1", "pial-outer-smoothed")
_URL = "https://github.com/dipterix/threeBrain-sample/releases/download/1.0.0/N27.zip"


def cache_dir() -> Path:
    """Return the folder of subjects in which downloads are kept."""
    folder = os.environ.get("MNE_FGB_DATA") or pooch.os_cache("mne_fgb")
    return Path(folder).expanduser()


def package_folder(name: str) -> Path:
    """Return an installed package's folder, without importing the package."""
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {name!r}")
    return Path(spec.origin).parent


def _is_complete(folder: Path) -> bool:
    return all(
        any((folder / "surf" / f"{hemi}.{name}").is_file() for name in SURFACES)
        for hemi in ("lh", "rh")
    )


def fetch_n27(
    subjects_dir: str | os.PathLike[str] | None = None,
    *,
    url: str = _URL,
    verbose: bool | str | int | None = None,
) -> Path:
    """Download the N27 (Colin27) FreeSurfer subject, unless it is already there.

    Parameters
    ----------
    subjects_dir : path-like | None
        Where to put the ``N27`` folder. By default, the folder named by the
        environment variable ``MNE_FGB_DATA``, or else the user's cache. There,
        ``plot_brain(..., subject="N27")`` finds it unaided.
    url : str
        The address of the zip archive, if you have a mirror.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    subjects_dir : pathlib.Path
        The folder that holds ``N27``.

    See Also
    --------
    plot_brain : Draws on it, with ``subject="N27"``.

    References
    ----------
    Holmes CJ, Hoge R, Collins L, Woods R, Toga AW, Evans AC (1998). Enhancement of MR
    images using registration for signal averaging. Journal of Computer Assisted
    Tomography 22(2):324-333. doi:10.1097/00004728-199803000-00032

    Examples
    --------
    >>> fgb.fetch_n27()  # doctest: +SKIP
    >>> figure = fgb.plot_brain(result, (0, 0.5), subject="N27")  # doctest: +SKIP
    """
    root = cache_dir() if subjects_dir is None else Path(subjects_dir).expanduser()
    target = root / "N27"
    if _is_complete(target):
        return root
    if target.exists():
        raise FileExistsError(f"{target} lacks its surfaces. Remove it and try again.")
    root.mkdir(parents=True, exist_ok=True)
    by_hand = f"download it elsewhere and unzip it so that {target / 'surf'} exists"
    # Unpacked beside the target and renamed, so an interruption leaves no half subject.
    with tempfile.TemporaryDirectory(dir=root) as scratch, mne.use_log_level(verbose):
        logger.info(f"Downloading N27 from {url}")
        unpacked = Path(scratch) / "unpacked"
        try:
            pooch.retrieve(
                url,
                known_hash=None,
                fname="N27.zip",
                path=scratch,
                processor=pooch.Unzip(extract_dir=unpacked.name),
                downloader=pooch.HTTPDownloader(timeout=30),
            )
        except OSError as error:
            raise ConnectionError(
                f"Could not download N27 from {url} ({type(error).__name__}). If this "
                f"machine is offline, {by_hand}. The default brain, fsaverage, needs "
                "no download."
            ) from error
        except (zipfile.BadZipFile, zlib.error) as error:
            raise OSError(
                f"{url} did not give a whole zip archive. Try again, or {by_hand}."
            ) from error
        found = [p.parent for p in unpacked.rglob("surf") if _is_complete(p.parent)]
        if not found:
            raise OSError(f"The archive at {url} holds no FreeSurfer subject.")
        if not _is_complete(target):
            min(found).rename(target)
    return root
