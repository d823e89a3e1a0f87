"""The limits of the preparation and the refusals, under the names that the C templates give them.

A device prepares samples in C, and `score` in NumPy. The numbers for both stand in `features`.
"""

from ...features.body import acceleration, event_signs, intervals
from ...features.gate import beats, converter, missing_codes, saturation, steady, usable
from ...features.maths import dsp
from ...features.sensors import heart, oximeter, waveform
from ...recordings import limits
from ...recordings.signals.dominant_rhythm import POSSIBLE_BREATHING_HZ

NO_INDEX_REASONS = {
    "has_index": "The night has an AHI.",
    "not_started": "A pointer is null, or apneakit_start was not called.",
    "bad_rate": "The rate is not a number between the limits above.",
    "too_long": "The night went on for more than APNEAKIT_MAX_HOURS.",
    "already_finished": "The first call of apneakit_finish gave the result.",
    "too_short": "The recording lasts under an hour.",
    "too_little_usable": "Under an hour is usable so far. At the night's end, see left_out_hours.",
    "too_little_clear": "Single breaths stand above the noise for under an hour.",
    "no_steady_breathing": "No steady breathing shows. For this reason and those below it, `refused` is 1.",
    "only_hum": "What looks like fast breathing is a hum that is far faster.",
    "wrong_time_base": "The signal's one rhythm is too slow or too fast for breathing: check the rate.",
    "too_coarse": "The converter's steps are too coarse to show breathing.",
    "mostly_irregular": "Most heartbeats are irregular, as in atrial fibrillation.",
    "frequent_gaps": "Heartbeats are lost so often that the gaps look like events.",
    "spot_readings": "SpO2 is read too seldom to show the fall after an event.",
}
"""In the order of the header's `apneakit_reason`, which grows only at its end. `score` has the same codes."""

LIMITS = {
    "min_seconds": round(3600 * usable.MIN_HOURS),
    "window_s": usable.WINDOW_S,
    "max_rate_hz": limits.MAX_RATE_HZ,
    "sinc_lobes": dsp.SINC_LOBES,
    # A logger's codes.
    "wild": missing_codes.WILD,
    "code_repeats": missing_codes.MIN_REPEATS,
    "code_share": missing_codes.MAX_CODE_SHARE,
    "code_gap_over_usual": missing_codes.MIN_GAP_OVER_USUAL,
    "code_gap_share": missing_codes.MIN_GAP_SHARE,
    "zero_off_centre": missing_codes.OFF_CENTRE,
    "beside_zero": missing_codes.BESIDE_ZERO,
    # Refusals of a waveform.
    "coarse_window_s": converter.WINDOW_S,
    "steps_per_breath": converter.MIN_STEPS,
    "repeat_share": converter.MIN_REPEAT_SHARE,
    "larger_breaths": converter.LARGER_BREATHS,
    "steady_share": steady.MIN_STEADY_SHARE,
    "slowest_breathing_hz": POSSIBLE_BREATHING_HZ[0],
    "breathing_band_hz": usable.BREATH_SIZE_BAND_HZ,
    "hum_band_hz": waveform.HUM_BAND_HZ,
    "real_power_share": waveform.MIN_REAL_POWER_SHARE,
    # An accelerometer.
    "max_g": acceleration.MAX_G,
    "max_step_g": acceleration.MAX_STEP_G,
    "length_spread": acceleration.MAX_LENGTH_SPREAD,
    # Heartbeats.
    "interval_s": intervals.INTERVAL_S,
    "usual_over_beats": intervals.USUAL_OVER_BEATS,
    "missed_spans": intervals.MISSED_SPANS,
    "neighbours": intervals.NEIGHBOURS,
    "deviation": intervals.MAX_DEVIATION,
    "block_beats": intervals.BLOCK_BEATS,
    "hop_beats": intervals.DEVICE_HOP_BEATS,
    "log_deviation": intervals.MAX_LOG_DEVIATION,
    "scatter": intervals.MIN_SCATTER,
    "autocorrelation": intervals.MAX_AUTOCORRELATION,
    "pattern_beats": intervals.PATTERN_BEATS,
    "bridge_s": intervals.MAX_BRIDGE_S,
    "beat_gap_s": heart.BEAT_GAP_S,
    "gap_share": heart.MAX_GAP_SHARE,
    "irregular_share": beats.MAX_IRREGULAR_SHARE,
    # An oximeter.
    "fractions": oximeter.FRACTIONS,
    "possible_percent": saturation.LIMITS.possible,
    "reading_step_s": oximeter.MAX_STEP_S,
    # The onset and end of an event.
    "dip_reach_s": event_signs.DIP_REACH_S,
    "dip_edge_share": event_signs.DIP_EDGE_SHARE,
    "dip_side_s": event_signs.MIN_DIP_SIDE_S,
    "before_surge_s": event_signs.BEFORE_SURGE_S,
}
