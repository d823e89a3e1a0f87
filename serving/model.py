"""Models by name or path: published rules, the bundled files, and trained files."""

from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path

from ..features import moments
from ..features.methods import RULES
from ..features.sensors import SENSORS, sensor_named, sensors_sharing_models, sensors_suiting
from ..features.severity import CLINICAL_CUTOFFS
from ..features.summary import definitions
from ..recordings.errors import InputError, reading
from ..recordings.files import PathLike, existing, head
from ..recordings.sensors import check_sensor
from .model_file import MAX_BYTES, Metadata, read_metadata
from .runtime import cached_session

LEARNED = ("two-stage", "two-stage-all", "boosting", "timeline")
PUBLISHED = "@published"
BUNDLED_NAMES = ("timeline", "timeline@bundled")
"""The second is for `compare`, which would fit the first."""
_FOLDER = Path(__file__).with_name("bundled")


@dataclass(frozen=True)
class Model:
    """A frozen model. `metadata` is a file's JSON, or a published rule's constants."""

    name: str
    kind: str
    sensors: tuple[str, ...]
    metadata: Metadata = field(repr=False, compare=False)
    content: bytes | None = field(default=None, repr=False)
    """The ONNX file. None for a published rule."""


def load_model(model: PathLike, *, sensor: str | None = None) -> Model:
    """Open an `.onnx` file, `NAME@published`, or a bare name: its published rule or bundled file.

    Args:
        sensor: Which bundled `timeline` is meant. Any other model is checked against it.
    """
    sensor = sensor and check_sensor(sensor)
    name = str(model)
    kind = name.removesuffix(PUBLISHED)
    if name in BUNDLED_NAMES:
        if not sensor:
            raise InputError(f"timeline is bundled for each sensor. Choose one with --sensor: {', '.join(SENSORS)}.")
        return _bundled(sensor)
    if isinstance(model, str) and (kind in RULES or kind in LEARNED):
        loaded = _published(kind, bare=kind == name)
    elif isinstance(model, str) and not Path(name).suffix and "/" not in name and not Path(name).exists():
        raise InputError(f'No model "{name}". Give an .onnx file, or one of: {", ".join(model_names())}.')
    else:
        path = existing(model)
        loaded = from_bytes(name, head(path, MAX_BYTES))
    if sensor:
        check_suits(loaded.name, loaded.sensors, sensor)
    return loaded


def from_bytes(name: str, content: bytes) -> Model:
    """Check a model file's content, and load it."""
    metadata = read_metadata(name, content)
    kind, sensor = metadata["model"], metadata["sensor"]
    has_its_features = kind == "timeline" or set(metadata["features"]) <= definitions(sensor).keys()
    if kind not in model_names() or not has_its_features:
        raise InputError(f'{name}: needs a method or features ("{kind}") that this apneakit lacks. Upgrade apneakit.')
    with reading(name, "a model"):
        cached_session(content)
        if kind in RULES:
            RULES[kind].changed(metadata["settings"])
    return Model(name, kind, sensors_sharing_models(sensor), metadata, content)


def bundled_families() -> list[str]:
    """One sensor for each bundled model file."""
    return list(dict.fromkeys(sensor.family for sensor in SENSORS.values()))


def _bundled(sensor: str) -> Model:
    return _bundled_file(sensor_named(sensor).default_model)


@cache
def _bundled_file(file: str) -> Model:
    return from_bytes("timeline", head(_FOLDER / file, MAX_BYTES))


def data_credit(model: Model) -> str | None:
    """Whose nights a bundled model, or one adapted from it, learned from."""
    if model.kind == "timeline" and model.content == _bundled(model.sensors[0]).content:
        return (_FOLDER / "CREDIT.txt").read_text("utf-8").strip()
    return model.metadata.get("credit")


def _published(kind: str, *, bare: bool) -> Model:
    if kind == "two-stage" and not bare:
        settings = {"features": list(moments.LINE_BANDS), "cutoffs": CLINICAL_CUTOFFS, "denominator": "recording"}
        return Model(kind + PUBLISHED, kind, ("bed",), {"model": kind, **settings})
    if kind not in RULES or not RULES[kind].is_published:
        raise InputError(f"{kind} has no published or bundled form. Fit it first: apneakit train COHORT --model {kind}")
    rule = RULES[kind]
    metadata = {"model": kind, "settings": asdict(rule), "cutoffs": rule.cutoffs, "denominator": rule.denominator}
    return Model(kind + PUBLISHED, kind, sensors_suiting(rule.sensors), metadata)


def model_names(sensor: str | None = None) -> list[str]:
    """Every bare name, or those that suit a sensor."""
    rules = [name for name, rule in RULES.items() if sensor is None or sensor_named(sensor).suits(rule.sensors)]
    return [*rules, *LEARNED]


def sensors_of(model: Model | PathLike | None) -> tuple[str, ...]:
    """What a model can read, before a bare name has been settled by the sensor."""
    if model is None or model in BUNDLED_NAMES:
        return ()
    return (model if isinstance(model, Model) else load_model(model)).sensors


def model_for(model: Model | PathLike | None, sensor: str, file: str) -> Model:
    """The model that scores `sensor`: the one given, or the default."""
    try:
        if isinstance(model, Model):
            check_suits(model.name, model.sensors, sensor)
            return model
        return load_model(model or "timeline", sensor=sensor)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error


def check_suits(name: str, sensors: tuple[str, ...], sensor: str) -> None:
    if sensor not in sensors:
        raise InputError(
            f"{name} is for the sensor {' or '.join(s for s in SENSORS if s in sensors)}, not {sensor}. "
            f"Models for {sensor}: {', '.join(model_names(sensor))}."
        )
