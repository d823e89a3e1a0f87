"""The table of sensors. A new one is a file in this folder and a line here: see CONTRIBUTING.md."""

from collections.abc import Sequence

from ...recordings.sensors import check_sensor
from .bed import BED
from .belt import BELT
from .heart import BEATS, ECG
from .oximeter import OXIMETER
from .sensor import Sensor
from .wrist import WRIST

SENSORS: dict[str, Sensor] = {
    "belt": BELT,
    "bed": BED,
    "imu": WRIST,
    "beats": BEATS,
    "ecg": ECG,
    "spo2": OXIMETER,
}


def sensor_named(name: str) -> Sensor:
    return SENSORS[check_sensor(name)]


def sensors_suiting(written_for: Sequence[str]) -> tuple[str, ...]:
    """Add to the sensors that a rule was written for those that borrow their rules."""
    borrowers = [name for name, sensor in SENSORS.items() if sensor.suits(written_for)]
    return tuple(dict.fromkeys([*written_for, *borrowers]))


def sensors_sharing_models(name: str) -> tuple[str, ...]:
    """The sensors that a model trained on this one can score, this one included."""
    family = sensor_named(name).family
    return tuple(other for other, sensor in SENSORS.items() if sensor.family == family)
