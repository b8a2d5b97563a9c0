from . import simulation as simulation
from .anatomy.fetch import fetch_n27 as fetch_n27
from .anatomy.regions import label_electrodes as label_electrodes
from .core.group_bridge import GroupBridgeFit as GroupBridgeFit
from .core.group_bridge import group_bridge as group_bridge
from .group.fit import fit_group as fit_group
from .group.latencies import compare_latencies as compare_latencies
from .group.reading import read_result as read_result
from .group.result import GroupResult as GroupResult
from .io.electrodes import read_electrodes as read_electrodes
from .io.events import read_events as read_events
from .io.recordings import read_recording as read_recording
from .model.fit import fit_contrast as fit_contrast
from .model.fit import fit_regression as fit_regression
from .model.fit import fit_response as fit_response
from .model.result import Result as Result
from .preprocessing.artifacts.find import find_artifacts as find_artifacts
from .preprocessing.high_gamma import compute_high_gamma as compute_high_gamma
from .preprocessing.time_frequency import compute_power as compute_power
from .study.result import Study as Study
from .study.run import run_study as run_study
from .viz.brain.figure import plot_brain as plot_brain
from .viz.brain.interactive import view_brain as view_brain
from .viz.overview import plot_curves as plot_curves
from .viz.overview import plot_onsets as plot_onsets
from .viz.report.mne_report import make_report as make_report

__version__: str
