"""Both sides of the bundled wrist model: a real night, and scored belts mixed into that night's movement and noise."""

import tempfile
from datetime import timedelta
from pathlib import Path

import apneakit
import carrying
import numpy as np
import polars as pl
from apneakit.features import Night, heart_rate
from apneakit.features.body.pulse import still_windows
from apneakit.features.maths.dsp import windows
from apneakit.features.sensors.wrist import movement
from apneakit.recordings.recording import Floats
from apneakit.reports.style import number, percent
from common import belt_wave, cohort, event_ends, publish, table
from mixing import NIGHT, RATE_HZ, add_twitches, on_real_wrist


def _vendor(name: str) -> tuple[Floats, Floats]:
    """Unix seconds, and the maker's value for each minute."""
    rows = pl.read_csv(NIGHT / "vendor" / f"{name}.csv", infer_schema_length=None).to_numpy()
    return rows[:, 0].astype(float) / 1000, np.array([np.nan if v is None else v for v in rows[:, 3]], dtype=float)


def real_night() -> None:
    recording = apneakit.read_recording(NIGHT / "night")
    found, rule, night = apneakit.score(recording), apneakit.score(recording, "area-ratio"), Night(recording)
    assert recording.start is not None
    assert recording.beats_s is not None
    assert found.probability is not None
    at, stage = _vendor("sleep-detection")
    in_bed_until_s = (
        at[np.flatnonzero((stage == 0) & (at > recording.start.timestamp()))[0]] - recording.start.timestamp()
    )
    last_s = 30 * (int(np.flatnonzero(np.isfinite(found.probability))[-1]) + 1)
    maker = {}
    for name in ("respiratory-rate", "pulse-rate"):
        at, values = _vendor(name)
        maker[name] = np.nanmedian(values[(at >= (t := recording.start.timestamp())) & (at < t + in_bed_until_s)])
    rates = heart_rate(night).by_window
    intervals = Night(apneakit.Recording("beats", recording.beats_s[None], None)).intervals_s[: 4 * night.seconds]
    pulse = np.array(
        [60 / np.mean(w[np.isfinite(w)]) if np.isfinite(w).any() else np.nan for w in windows(intervals, 120, 60)]
    )
    given, still = np.isfinite(rates), still_windows(movement(night).still & ~movement(night).up)
    close = np.abs(rates[: len(pulse)] - pulse)[given[: len(pulse)]] <= 3
    beats = found.from_beats.ahi if found.from_beats else None

    def clock(seconds: float) -> str:
        assert recording.start is not None
        return f"{recording.start + timedelta(seconds=seconds):%H:%M}"

    rows = [
        ("AHI", number(found.ahi), f"No PSG. From the watch's heartbeats, {number(beats)}"),
        ("AHI by `area-ratio@published`", number(rule.ahi), ""),
        ("Hours analysed", f"{number(found.analyzed_hours)}, of which {number(found.faint_hours)} faint", ""),
        ("End of the time analysed", clock(last_s), f"In bed until {clock(in_bed_until_s)}"),
        ("Breaths a minute", number(found.breathing_rate_per_min), number(maker["respiratory-rate"])),
        ("Heart rate", number(found.heart_rate_bpm), number(maker["pulse-rate"])),
        ("Still windows at rest with a heart rate", percent(given.sum() / still.sum()), ""),
        ("Of those, within 3 a minute", percent(close.mean()), "The watch's beats"),
    ]
    publish("docs/accuracy.md", "wrist-night", table(("", "Ours", "The watch's own"), rows))


def mixed(night: apneakit.CohortNight, size_mg: float, *, twitch: bool) -> Floats:
    rng = np.random.default_rng(list(night.night.encode()))
    axes = on_real_wrist(rng, belt_wave(night, RATE_HZ), size_mg)
    if twitch:
        add_twitches(rng, axes, event_ends(night))
    return axes


def mixed_belts() -> None:
    nights, cases = cohort("apnea-ecg-belts/cohort").nights, [(mg, t) for mg in (0, 1, 2, 4) for t in (False, True)]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        wrists = list(carrying.wrists(Path(folder)).values())
        for night in nights:
            model = carrying.held_out_model(wrists, night.subject)
            found = [apneakit.score(mixed(night, mg, twitch=t), model, rate_hz=RATE_HZ).ahi for mg, t in cases]
            rows.append((night.night, number(night.ahi), *("refused" if ahi is None else number(ahi) for ahi in found)))
    headings = [f"{f'{mg} mg' if mg else 'No breathing'}{', twitches' * twitch}" for mg, twitch in cases]
    publish("docs/accuracy.md", "wrist-mixed", table(("Belt", "Scored AHI", *headings), rows))


if __name__ == "__main__":
    real_night()
    mixed_belts()
