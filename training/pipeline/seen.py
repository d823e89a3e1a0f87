"""Whether a frozen model was trained on some of a study's nights: as the same files, or as converted copies."""

import base64
from collections.abc import Sequence

import numpy as np

from ...features.gate.usable import RATE_HZ
from ...recordings.notices import Notice
from ...recordings.recording import Floats
from ...serving.model import Model
from ...serving.model_file import Metadata
from .extract import NightData
from .repeats import repeated_pairs

_FINGERPRINT_DIGITS = 12
_KEPT_LANDMARKS = 90
"""About three hours from the middle of each night. Their spacings say nothing of the signal, or of who slept."""


def recognition_marks(nights: Sequence[NightData]) -> Metadata:
    """What a model file keeps, to know its training nights again."""
    return {
        "fingerprints": sorted({night.fingerprint[:_FINGERPRINT_DIGITS] for night in nights}),
        "landmarks": sorted({_packed(night.landmarks_s) for night in nights}),
    }


def joined_marks(parent: Metadata, own: Metadata) -> Metadata:
    """The marks of an adapted model, from the `cohort` of its parent and its own."""
    marks: Metadata = {name: sorted({*parent.get(name, ()), *own[name]}) for name in ("fingerprints", "landmarks")}
    return marks | {"landmarks_incomplete": not _knows_content(parent)}


def _knows_content(cohort: Metadata) -> bool:
    return "landmarks" in cohort and not cohort.get("landmarks_incomplete")


def _packed(times_s: Floats) -> str:
    first = max((len(times_s) - _KEPT_LANDMARKS) // 2, 0)
    spacings = np.round(np.diff(times_s[first : first + _KEPT_LANDMARKS]) * RATE_HZ)
    return base64.urlsafe_b64encode(spacings.clip(max=2**16 - 1).astype("<u2").tobytes()).decode()


def _unpacked(text: str) -> Floats:
    try:
        spacings = np.frombuffer(base64.urlsafe_b64decode(text), "<u2")
    except (TypeError, ValueError):
        return np.empty(0)
    times_s: Floats = np.cumsum(np.r_[0.0, spacings]) / RATE_HZ
    return times_s


def count_seen(model: Model, nights: Sequence[NightData]) -> int:
    cohort = model.metadata.get("cohort", {})
    files = set(cohort.get("fingerprints", ()))
    seen = {at for at, night in enumerate(nights) if night.fingerprint[:_FINGERPRINT_DIGITS] in files}
    stored = [_unpacked(text) for text in cohort.get("landmarks", ())]
    if stored:
        pairs = repeated_pairs([*(night.landmarks_s for night in nights), *stored])
        seen |= {first for first, second in pairs if first < len(nights) <= second}
    return len(seen)


def about_seen(name: str, seen: int, nights: int) -> list[Notice]:
    if not seen:
        return []
    sentence = f"{name} has seen {seen} of these {nights} nights in training, which flatters it."
    return [Notice("nights_seen_in_training", sentence, model=name, seen=seen, nights=nights)]


def about_unchecked(model: Model) -> list[Notice]:
    if _knows_content(model.metadata["cohort"]):
        return []
    sentence = (
        f"It could not be checked whether these nights are converted copies of those that {model.name} was trained on, "
        "as its file does not record their content. If they are, the figures here are too good."
    )
    return [Notice("training_nights_unchecked", sentence, model=model.name)]
