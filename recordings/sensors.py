"""How each sensor appears in a file: its channels' labels, and how many channels it has.

This module imports no NumPy, so that the command line can list the sensors at once.
"""

from collections.abc import Container
from dataclasses import dataclass

from .errors import InputError


@dataclass(frozen=True)
class LabelPattern:
    """A regular expression that is searched in a channel's label, as `text.key` spells it."""

    preference: int
    """Of a file's channels, those with the lowest number are scored."""
    regex: str
    may_name_a_place: bool = False
    """In "chest_acc_x" or "bed ECG", the first word only says where the sensor is. Any other match then wins."""


@dataclass(frozen=True)
class SensorFormat:
    labels: tuple[LabelPattern, ...]
    channel_counts: Container[int] = (1,)
    channels_in_words: str = "one channel"
    is_slow: bool = False
    """Whether it may be sampled less than once a second, which is too seldom for anything that shows single breaths."""


SENSOR_FORMATS = {
    "belt": SensorFormat(
        (
            LabelPattern(10, r"(^|_)(thor|thx|tho($|_)|chest|rib_?cage|brust|resp_c$|sternum)", may_name_a_place=True),
            LabelPattern(20, r"(^|_)(abd|bauch|resp_a$)", may_name_a_place=True),
            LabelPattern(
                50, r"(^|_)(resp(iration|iratory)?($|_|\d)|breathing|effort|belt|rip($|_)|radar)", may_name_a_place=True
            ),
            LabelPattern(60, r"(^|_)(flow|airflow|nasal|therm|cannula)", may_name_a_place=True),
        )
    ),
    "bed": SensorFormat(
        (
            LabelPattern(
                30,
                r"(^|_)(bed|bcg|piezo|mat($|_)|mattress|sheet|load_?cell|lc_?\d|cell_?\d|fsr|force|micromotion)",
                may_name_a_place=True,
            ),
        ),
        channel_counts=range(1, 257),
        channels_in_words="up to 256 channels",
    ),
    "imu": SensorFormat(
        (LabelPattern(40, r"(^|_)(acc|gyr)|^[ag]_?[xyz]($|_)|^[xyz]($|_)"),),
        channel_counts=(1, 3, 6),
        channels_in_words="3 accelerometer axes, then 3 gyroscope axes if present",
    ),
    "beats": SensorFormat((LabelPattern(80, r"(^|_)(beats?|rri?|ibi|nni?|r_?peaks?|qrs|intervals?)\d?($|_)"),)),
    "ecg": SensorFormat((LabelPattern(70, r"(^|_)(ecg|ekg)|^(ml)?(i|ii|iii)$|^(av[rlf]|v[1-6]?|mcl\d)$"),)),
    "spo2": SensorFormat(
        (
            LabelPattern(
                100, r"(^|_)(s[pa]_?o_?2|osat|o2_?sat|oxygen_(level|sat)|blood_oxygen)|^(oxygen|sat(uration)?)$"
            ),
        ),
        is_slow=True,
    ),
}

OXIMETER = "spo2"
"""The sensor that is read beside any other that a file has."""


def sensors_in_words() -> str:
    """Such as "belt, bed or imu"."""
    *others, last = SENSOR_FORMATS
    return f"{', '.join(others)} or {last}"


def check_sensor(sensor: str) -> str:
    """Return the sensor's name in lower case, or raise if there is no such sensor."""
    name = sensor.strip().lower()
    if name not in SENSOR_FORMATS:
        raise InputError(f'No sensor "{sensor}". Choose one of: {", ".join(SENSOR_FORMATS)}.')
    return name


def check_channel_count(name: str, sensor: str, count: int) -> None:
    expected = SENSOR_FORMATS[sensor]
    if count not in expected.channel_counts:
        raise InputError(
            f"{name}: {count} channels were given, and sensor {sensor} takes {expected.channels_in_words}. "
            "Choose with --channel."
        )
