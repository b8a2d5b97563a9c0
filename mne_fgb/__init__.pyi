from . import simulation as simulation
from .core.estimator import GroupBridgeFit as GroupBridgeFit
from .core.estimator import group_bridge as group_bridge
from .io.events import read_events as read_events
from .io.recordings import read_recording as read_recording
from .model.fit import fit_contrast as fit_contrast
from .model.fit import fit_regression as fit_regression
from .model.fit import fit_response as fit_response
from .model.result import Result as Result
from .model.result import read_result as read_result
from .preprocessing.high_gamma import compute_high_gamma as compute_high_gamma

__version__: str
