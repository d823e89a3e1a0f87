"""scikit-learn estimators, and how each becomes an ONNX graph. Needs the train extra."""

from .boosting import Boosting
from .fitted_rule import FittedRule
from .timeline import Timeline
from .two_stage import TwoStage, TwoStageAll

__all__ = ["Boosting", "FittedRule", "Timeline", "TwoStage", "TwoStageAll"]
