"""One breathing waveform: an effort belt, airflow or radar."""

from ..body.event_signs import DIPS_IN_BREATH_SIZE
from ..gate.breathing import breathing_gate
from ..gate.usable import BREATHING_REASONS
from ..vitals import NOT_MEASURED
from . import waveform
from .sensor import Sensor, Words

BELT = Sensor(
    name="belt",
    words=Words(
        source="a breathing belt",
        worn_on="a breathing belt",
        trace="Breath size",
        sign_of_event="dip in breath size",
        if_unusable="If the file has another channel, try that.",
    ),
    family="belt",
    default_model="timeline-belt.onnx",
    input_kind="waveform",
    centred=waveform.centred,
    series=waveform.series,
    timeline_input=waveform.timeline_input,
    cut=waveform.cut,
    gate=breathing_gate,
    reasons=waveform.REASONS,
    timeline_reasons=lambda format_version: BREATHING_REASONS,
    refusal=waveform.refusal,
    why_unusable=waveform.why_unusable,
    about_index=waveform.about_index,
    in_bed=lambda night: night.usable,
    shows_breathing=True,
    heartbeats=waveform.no_heartbeats,
    usable_beats=waveform.usable_beats,
    heart_rate=lambda night: NOT_MEASURED,
    event_signs=DIPS_IN_BREATH_SIZE,
    spectrum_input=waveform.spectrum_input,
    plotted=waveform.plotted,
)
