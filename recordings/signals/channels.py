"""Which sensor a file holds, and in which channels, going by their labels."""

import re
from collections.abc import Sequence

from ..errors import InputError
from ..recording import check_channel_count
from ..text import key

# In order of preference. Patterns are searched in labels as `key` spells them.
_KINDS = (
    ("belt", r"(^|_)(thor|thx|tho($|_)|chest|rib_?cage|brust|resp_c$|sternum)"),
    ("belt", r"(^|_)(abd|bauch|resp_a$)"),
    ("bed", r"(^|_)(bed|bcg|piezo|mat($|_)|mattress|sheet|load_?cell|lc_?\d|cell_?\d|fsr|force|micromotion)"),
    ("imu", r"(^|_)(acc|gyr)|^[ag]_?[xyz]($|_)|^[xyz]($|_)"),
    ("belt", r"(^|_)(resp(iration|iratory)?($|_|\d)|breathing|effort|belt|rip($|_)|radar)"),
    ("belt", r"(^|_)(flow|airflow|nasal|therm|cannula)"),
    ("ecg", r"(^|_)(ecg|ekg)|^(ml)?(i|ii|iii)$|^(av[rlf]|v[1-6]?|mcl\d)$"),
    ("beats", r"(^|_)(beats?|rri?|ibi|nni?|r_?peaks?|qrs|intervals?)($|_)"),
)
_NEVER = re.compile(
    r"(^|_)(spo2|sao2|eeg|eog|emg|rate|hr|bpm|pulse|position|temp|temperature|snore|phase|quality)($|_|\d)"
)
_UNNAMED = re.compile(r"column\d+")


def _rank(label: str) -> int | None:
    name = key(label)
    found = [at for at, (_, pattern) in enumerate(_KINDS) if re.search(pattern, name)]
    if not found or _NEVER.search(name):
        return None
    # In "chest_acc_x" and "ECG chest", the body part only says where the sensor sits.
    return next((at for at in found if _KINDS[at][0] != "belt" and at != 2), found[0])


def sensor_of(label: str) -> str | None:
    return None if (rank := _rank(label)) is None else _KINDS[rank][0]


def choose(
    name: str, labels: list[str], channel: str | Sequence[str] | None, sensor: str | None, suits: Sequence[str] = ()
) -> tuple[str, list[int]]:
    """The sensor and its channels. `suits` lists the sensors that the model takes, likeliest first."""
    if not set(map(sensor_of, labels)) & set(suits) and any(map(sensor_of, labels)) and not channel:
        suits = ()  # Pick what the file has, so that the error is about the model.
    chosen = _by_label(name, labels, channel) if channel else _by_kind(name, labels, [sensor] if sensor else suits)
    stated = sensor is not None
    if sensor is None:
        found = {sensor_of(labels[at]) for at in chosen} - {None}
        sensor = found.pop() if len(found) == 1 else _assumed(suits)
    if sensor is None:
        raise InputError(
            f"{name}: the label {'+'.join(labels[at] for at in chosen)} does not tell which sensor this is. "
            "Say with --sensor: belt, bed, imu, beats or ecg."
        )
    if not stated and (odd := [labels[at] for at in chosen if _NEVER.search(key(labels[at]))]):
        raise InputError(
            f'{name}: "{odd[0]}" does not look like a {sensor} signal. It has: {", ".join(labels)}. '
            "Choose another with --channel, or insist with --sensor."
        )
    check_channel_count(name, sensor, len(chosen))
    return sensor, chosen


def _assumed(suits: Sequence[str]) -> str | None:
    """With no telling label, the model decides, as long as it reads one kind of signal."""
    return "belt" if "belt" in suits and "beats" not in suits else suits[0] if len(suits) == 1 else None


def _by_label(name: str, labels: list[str], channel: str | Sequence[str]) -> list[int]:
    def find(wanted: str) -> list[int]:
        exact = [at for at, label in enumerate(labels) if label == wanted.strip()]
        return exact or [at for at, label in enumerate(labels) if key(label) in (key(wanted), f"column{wanted}")]

    if isinstance(channel, str):
        channel = [channel] if channel.strip() in labels else channel.split("+")
    for wanted in channel:
        if len(find(wanted)) != 1:
            fault = "several channels match" if find(wanted) else "no channel"
            raise InputError(f'{name}: {fault} "{wanted}". It has: {", ".join(labels)}. Choose one with --channel.')
    chosen = [find(wanted)[0] for wanted in channel]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{name}: a channel is named twice. Give each once in --channel.")
    return chosen


def _by_kind(name: str, labels: list[str], sensors: Sequence[str]) -> list[int]:
    if len(labels) == 1:
        return [0]
    ranks = [_rank(label) for label in labels]
    best = min((r for r in ranks if r is not None and (not sensors or _KINDS[r][0] in sensors)), default=None)
    if best is not None:
        sensor, found = _KINDS[best][0], [at for at, rank in enumerate(ranks) if rank == best]
        if sensor == "imu" and (axes := _axes(labels, found)):
            return axes
        if sensor == "bed" and len({re.sub(r"\d+|left|right|top|bottom", "", key(labels[at])) for at in found}) == 1:
            return found
        if sensor == "ecg":
            return [
                next((at for at in found if key(labels[at]).endswith(("_ii", "mlii")) or labels[at] == "II"), found[0])
            ]
        if len(found) == 1 or sensor == "beats":
            return found[:1]
    elif all(map(_UNNAMED.fullmatch, labels)) and list(sensors) == ["imu"] and len(labels) in (3, 4, 6):
        return list(range(6 if len(labels) == 6 else 3))  # A fourth column is the magnitude.
    elif all(map(_UNNAMED.fullmatch, labels)) and list(sensors) == ["bed"] and len(labels) > 2:
        return list(range(len(labels)))
    if list(sensors) == ["beats"] and set(map(sensor_of, labels)) == {"imu"}:
        raise InputError(f"{name}: holds movement, not heartbeats. Use --sensor imu and its model.")
    wanted = f"the {sensors[0]} signal" if len(sensors) == 1 else "the signal"
    raise InputError(
        f"{name}: cannot tell which channel is {wanted}. It has: {', '.join(labels)}. "
        "Choose with --channel (join several by +) and --sensor."
    )


def _axes(labels: list[str], found: list[int]) -> list[int] | None:
    """Accelerometer x, y, z, then the gyroscope's if all three are there."""
    axes: dict[tuple[bool, str], list[int]] = {}
    for at in found:
        if axis := re.search(r"(?:^|_|acc[a-z]*?|gyr[a-z]*?|^[ag])([xyz])($|_)", name := key(labels[at])):
            axes.setdefault((bool(re.search(r"gyr|^g_?[xyz]", name)), axis[1]), []).append(at)
    acc, gyr = ([at for axis in "xyz" for at in axes.get((gyro, axis), [])] for gyro in (False, True))
    return None if len(acc) != 3 else acc + (gyr if len(gyr) == 3 else [])
