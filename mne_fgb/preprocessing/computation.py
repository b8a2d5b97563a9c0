"""From the arguments of ``compute_high_gamma`` or ``compute_power`` to the result."""

from dataclasses import replace
from typing import Any

import mne

from .._warn import keep_cautions
from ..io.electrodes import with_bids_positions
from ..io.events import EventOptions, retype_trigger
from ..io.events.options import EVENT_OPTIONS
from ..io.recordings import with_facts
from .contacts.choice import choose_contacts
from .options import check_options
from .output import make_epochs
from .pipeline import compute_stages
from .power.wavelets import Wavelets, make_wavelets, map_wavelets
from .record import check_voltage
from .trials.source import find_source


def compute(kind: str, inst: Any, **given: Any) -> Any:
    """Return the power of a ``"band"``, a ``"map"``, or the ``"cells"`` of a map.

    ``given`` holds every other argument of those functions.
    """

    def take(*names: str) -> list[Any]:
        return [given.pop(name) for name in names]

    check_voltage(inst, "compute_high_gamma" if kind == "band" else "compute_power")
    how = EventOptions.from_options({key: given.pop(key) for key in EVENT_OPTIONS})
    n_jobs, verbose = take("n_jobs", "verbose")
    inst = with_bids_positions(retype_trigger(inst, how.stim_channel))
    with mne.use_log_level(verbose), keep_cautions() as cautions:
        inst, facts = with_facts(inst)
        channels = choose_contacts(
            inst.info, facts, *take("reference", "picks", "contacts", "shafts")
        )
        wavelets = choose_wavelets(kind, inst.info, *take("band", "freqs", "n_cycles"))
        events, event_id, metadata = take("events", "event_id", "metadata")
        options = replace(
            check_options(inst.info, wavelets, **given), coarse=kind == "cells"
        )
        source = find_source(inst, events, event_id, metadata, how, given["lock"])
        computed = compute_stages(source, channels, options, how, n_jobs)
        return make_epochs(computed, source, options, cautions)


def choose_wavelets(
    kind: str, info: mne.Info, band: Any, freqs: Any, n_cycles: Any
) -> Wavelets:
    """Return the wavelets for a ``kind`` of ``compute``."""
    if kind == "band":
        return make_wavelets(band, freqs, n_cycles, info["sfreq"])
    return map_wavelets(band, freqs, n_cycles, info)
