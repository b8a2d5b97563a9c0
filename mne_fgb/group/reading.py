"""Opening a saved result of either kind."""

import os
from typing import Any

from ..model.result import read_result as read_subject
from ..model.storage import is_group_file
from .result import GroupResult
from .storage import read_group


def read_result(fname: str | os.PathLike[str]) -> Any:
    """Read what :meth:`Result.save` or :meth:`GroupResult.save` wrote.

    No code in the file is run.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    result : Result | GroupResult
        The result.

    See Also
    --------
    Result.save : Writes the file.
    run_study : Writes one for each subject.

    Examples
    --------
    >>> result.save("sub-01-fgb.h5")
    >>> fgb.read_result("sub-01-fgb.h5").ch_names
    ['STG1', 'STG2', 'STG3']
    """
    if is_group_file(fname):
        return GroupResult(*read_group(fname))
    return read_subject(fname)
