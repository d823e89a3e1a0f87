"""Choose the sensor and the channels to read, going by the channels' labels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..sensors import SENSOR_FORMATS, LabelPattern, check_channel_count, sensors_in_words
from ..text import key

_NOT_A_SIGNAL = re.compile(
    r"(^|_)(eeg|eog|emg|rate|hr|bpm|pulse(?!_ox)|position|temp|temperature|snore|phase|quality|status|reminder|alarm)"
    r"($|_|\d)"
)
"""Words that rule a channel out, as in "Resp rate" or "Chest position"."""
_UNNAMED = re.compile(r"column\d+")
_CELL_POSITION = re.compile(r"\d+|left|right|top|bottom")
_SIDE = re.compile(r"left|right")
_LOAD_CELL = re.compile(r"load|cell|(^|_)lc|force|leg")
_MIN_LEGS = 3
_AXIS = re.compile(r"(?:^|_|acc[a-z]*?|gyr[a-z]*?|^[ag])([xyz])($|_)")
_GYROSCOPE = re.compile(r"gyr|^g_?[xyz]")


class _Match(NamedTuple):
    sensor: str
    pattern: LabelPattern


def _match(label: str) -> _Match | None:
    """Find the sensor that a label names."""
    name = key(label)
    if _NOT_A_SIGNAL.search(name):
        return None
    matches = [
        _Match(sensor, pattern)
        for sensor, sensor_format in SENSOR_FORMATS.items()
        for pattern in sensor_format.labels
        if re.search(pattern.regex, name)
    ]
    return min(matches, key=lambda match: (match.pattern.may_name_a_place, match.pattern.preference), default=None)


def sensor_of(label: str) -> str | None:
    match = _match(label)
    return match.sensor if match else None


def is_slow(label: str) -> bool:
    """Whether a label names a sensor that may be sampled less than once a second."""
    sensor = sensor_of(label)
    return sensor is not None and SENSOR_FORMATS[sensor].is_slow


def choose(
    name: str,
    labels: list[str],
    channel: str | Sequence[str] | None,
    sensor: str | None,
    model_sensors: Sequence[str] = (),
) -> tuple[str, list[int]]:
    """Return the sensor, and the positions of its channels in `labels`.

    Args:
        name: The file's, for errors.
        model_sensors: The sensors that the model takes, likeliest first.
    """
    if channel:
        chosen = _named_channels(name, labels, channel)
    else:
        in_file = set(map(sensor_of, labels)) - {None}
        if in_file and not in_file & set(model_sensors):
            model_sensors = ()  # Pick what the file has, so that the error is about the model.
        chosen = _best_channels(name, labels, [sensor] if sensor else model_sensors)
    if sensor is None:
        sensor = _sensor_of_channels(name, labels, chosen, model_sensors)
    check_channel_count(name, sensor, len(chosen))
    return sensor, chosen


def _sensor_of_channels(name: str, labels: list[str], chosen: list[int], model_sensors: Sequence[str]) -> str:
    chosen_labels = [labels[at] for at in chosen]
    named = set(map(sensor_of, chosen_labels)) - {None}
    sensor = named.pop() if len(named) == 1 else _sensor_of_model(model_sensors)
    if sensor is None:
        raise InputError(
            f"{name}: the label {'+'.join(chosen_labels)} does not tell which sensor this is. "
            f"Give --sensor: {sensors_in_words()}."
        )
    for label in chosen_labels:
        if _NOT_A_SIGNAL.search(key(label)):
            raise InputError(
                f'{name}: "{label}" does not look like a {sensor} signal. It has: {", ".join(labels)}. '
                "Choose another with --channel, or confirm it with --sensor."
            )
    return sensor


def _sensor_of_model(model_sensors: Sequence[str]) -> str | None:
    """With no telling label, the model decides, as long as it reads one kind of signal."""
    if "belt" in model_sensors and "beats" not in model_sensors:
        return "belt"
    return model_sensors[0] if len(model_sensors) == 1 else None


def _named_channels(name: str, labels: list[str], channel: str | Sequence[str]) -> list[int]:
    if isinstance(channel, str):
        channel = [channel] if channel.strip() in labels else channel.split("+")
    chosen = []
    for wanted in channel:
        exact = [at for at, label in enumerate(labels) if label == wanted.strip()]
        loose = [at for at, label in enumerate(labels) if key(label) in (key(wanted), f"column{wanted}")]
        without_unit = [at for at, label in enumerate(labels) if key(label.partition(" (")[0]) == key(wanted)]
        found = exact or loose or without_unit
        if len(found) != 1:
            fault = "several channels match" if found else "no channel"
            raise InputError(f'{name}: {fault} "{wanted}". It has: {", ".join(labels)}. Choose one with --channel.')
        chosen += found
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{name}: a channel is named twice. Give each once in --channel.")
    return chosen


def _best_channels(name: str, labels: list[str], sensors: Sequence[str]) -> list[int]:
    """Choose among the channels of these `sensors`, or of any if there are none."""
    if len(labels) == 1:
        return [0]
    matches = [_match(label) for label in labels]
    offered = [match for match in matches if match and (not sensors or match.sensor in sensors)]
    if offered:
        best = min(offered, key=lambda match: match.pattern.preference)
        alike = [at for at, match in enumerate(matches) if match == best]
        if best.sensor == "bed":
            _check_one_side(name, [labels[at] for at in alike])
        chosen = _among_alike(best.sensor, labels, alike)
    else:
        chosen = _among_unnamed(labels, sensors)
    if chosen:
        return chosen
    if list(sensors) == ["beats"] and set(map(sensor_of, labels)) == {"imu"}:
        raise InputError(f"{name}: holds movement, not heartbeats. Use --sensor imu and its model.")
    wanted = f"the {sensors[0]} signal" if len(sensors) == 1 else "the signal"
    raise InputError(
        f"{name}: cannot tell which channel is {wanted}. It has: {', '.join(labels)}. "
        "Choose with --channel (join several by +) and --sensor."
    )


def _check_one_side(name: str, labels: list[str]) -> None:
    """Load cells under a bed's legs share one weight. Other sensors on its left and right may lie under two people."""
    sides = {side for label in labels for side in _SIDE.findall(key(label))}
    are_legs = len(labels) >= _MIN_LEGS and all(_LOAD_CELL.search(key(label)) for label in labels)
    if len(sides) > 1 and not are_legs:
        raise InputError(
            f"{name}: has a sensor for each side of the bed ({', '.join(labels)}), which may be two sleepers. "
            "Choose a side with --channel. For one sleeper, join them by +."
        )


def _among_alike(sensor: str, labels: list[str], alike: list[int]) -> list[int]:
    """Choose among channels whose labels match the same pattern. Empty if there is no telling."""
    if len(alike) == 1 or sensor in ("beats", "spo2"):
        return alike[:1]
    if sensor == "imu":
        return _axes(labels, alike)
    if sensor == "bed":
        kinds_of_cell = {_CELL_POSITION.sub("", key(labels[at])) for at in alike}
        return alike if len(kinds_of_cell) == 1 else []
    if sensor == "ecg":
        lead_two = [at for at in alike if labels[at] == "II" or key(labels[at]).endswith(("_ii", "mlii"))]
        return (lead_two or alike)[:1]
    return []


def _among_unnamed(labels: list[str], sensors: Sequence[str]) -> list[int]:
    if not all(map(_UNNAMED.fullmatch, labels)):
        return []
    everything = list(range(len(labels)))
    if list(sensors) == ["imu"] and len(labels) in (3, 6):
        return everything
    if list(sensors) == ["imu"] and len(labels) == 4:
        return everything[:3]  # The fourth column is the magnitude.
    if list(sensors) == ["bed"] and len(labels) > 2:
        return everything
    return []


def _axes(labels: list[str], alike: list[int]) -> list[int]:
    """Accelerometer x, y, z, then the gyroscope's if all three are there. Empty without the first three."""
    accelerometer: list[int] = []
    gyroscope: list[int] = []
    for axis in "xyz":
        for at in alike:
            name = key(labels[at])
            found = _AXIS.search(name)
            if found and found[1] == axis:
                instrument = gyroscope if _GYROSCOPE.search(name) else accelerometer
                instrument.append(at)
    if len(accelerometer) != 3:
        return []
    return accelerometer + gyroscope if len(gyroscope) == 3 else accelerometer
