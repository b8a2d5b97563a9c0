"""What a group result keeps of each subject's result."""

from dataclasses import dataclass
from typing import Any

from ..core.group.contacts import Contacts


@dataclass(frozen=True)
class Member:
    """One result's part in a group.

    Attributes
    ----------
    label : str
        The result's own name.
    subject : str
        The person, whom several results may share.
    ch_names : dict
        The electrodes in each region.
    contacts : dict
        Their curves and residuals, by region.
    excluded : dict
        The reason for each electrode that is in no region.
    anatomy : dict
        The electrodes' positions (``info``), and what is known of their space.
    """

    label: str
    subject: str
    ch_names: dict[str, list[str]]
    contacts: dict[str, Contacts]
    excluded: dict[str, str]
    anatomy: dict[str, Any]
