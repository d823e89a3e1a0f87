"""Any regular signal, under any stamps that we accept, reads back with its rate, its length and its gaps."""

from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import apneakit
import numpy as np
import pytest
from apneakit import InputError, read_recording
from helpers import breathing
from hypothesis import example, given
from hypothesis import strategies as st

START = datetime(2031, 3, 9, 23, 55)
UNIX = 1930860000
STYLES = {
    "time_s": lambda t: f"{t:.4f}",
    "time_ms": lambda t: f"{1000 * t:.0f}",
    "timestamp": lambda t: f"{UNIX + t:.3f}",
    "unix": lambda t: f"{1000 * (UNIX + t):.0f}",
    "iso": lambda t: (START + timedelta(seconds=t)).isoformat(timespec="milliseconds"),
    "clock": lambda t: f"{START + timedelta(seconds=t):%H:%M:%S.%f}"[:-3],
    "whole seconds": lambda t: f"{START + timedelta(seconds=t):%d.%m.%Y %H:%M:%S}",
    "mm:ss.ff": lambda t: f"{START + timedelta(seconds=t):%M:%S.%f}"[:-4],
    "mm:ss.f": lambda t: f"{START + timedelta(seconds=t):%M:%S.%f}"[:-5],
    "mm:ss": lambda t: f"{START + timedelta(seconds=t):%M:%S}",
    "early mm:ss.ff": lambda t: f"{int(t // 60):02}:{t % 60:05.2f}",
    "elapsed minutes": lambda t: f"{int(t // 60) + 95}:{t % 60:06.3f}",
}


def saved(header, *columns):
    Path("n.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]))
    return "n.csv"


@given(st.sampled_from(sorted(STYLES)), st.sampled_from([2, 4, 5, 10, 20, 25]), st.sampled_from([0, 7, 45]))
def test_a_signal_reads_back_with_its_rate_length_and_gap(style, rate, gap_s):
    t = np.arange(420 * rate) / rate
    kept = t[(t < 200) | (t >= 200 + gap_s)]
    name = style if style.startswith("time") else "time"
    found = read_recording(saved(f"{name},chest", map(STYLES[style], kept.tolist()), np.sin(kept * 1.5).round(3)))
    assert found.rate_hz == pytest.approx(rate, rel=0.005)
    assert found.hours * 3600 == pytest.approx(420, abs=1.1)
    assert np.isnan(found.samples).sum() / rate == pytest.approx(gap_s, abs=1.1)


@given(st.sampled_from([(25, 36), (50, 10), (130, 73), (10, 5)]), st.sampled_from([0, 1e-3]), st.integers(0, 99))
def test_rows_stamped_by_packet_keep_their_rate_and_their_real_losses(device, spacing, seed):
    (rate, size), rng = device, np.random.default_rng(seed)
    packet = np.arange(400 * size) // size
    arrivals = np.maximum.accumulate((np.arange(400) + 1 + rng.uniform(0, 0.4, 400)) * size / rate)
    kept = ~np.isin(packet, [100, 250, 251, 252] * (seed % 2))
    stamps = (UNIX + arrivals[packet] + np.arange(len(packet)) % size * spacing).round(3)
    found = read_recording(saved("timestamp,chest", stamps[kept], np.arange(len(packet))[kept]))
    assert found.rate_hz == pytest.approx(rate, rel=0.002)
    np.testing.assert_array_equal(found.samples[0], np.where(kept, np.arange(len(packet)), np.nan))


def test_a_row_counter_under_a_times_name_asks_for_the_rate():
    path = saved("timestamp,chest", range(36000), breathing(1).round(3))
    with pytest.raises(InputError, match="--rate"):
        read_recording(path)
    assert read_recording(path, rate_hz=10).hours == 1
    assert read_recording(saved("timestamp,chest", np.arange(36000) % 256, breathing(1)), rate_hz=10).hours == 1
    assert read_recording(saved("timestamp,chest", range(3600), breathing(1, 1))).hours == 1


INTERVALS = 0.9 + 0.05 * np.random.default_rng(0).standard_normal(4000)


@pytest.mark.parametrize(
    ("header", "unit"), [("offset,ibi", 1), ("time,rr_ms", 1000), ("position,rr", 1000), ("t,ibi", 1)]
)
@pytest.mark.parametrize("lost", [2, 300])
def test_intervals_keep_the_gaps_in_their_own_times(header, unit, lost):
    t, kept = np.cumsum(INTERVALS), np.arange(4000) % (3 * lost + 20) < 2 * lost + 20
    beats = read_recording(saved(header, (t * unit)[kept].round(4), (INTERVALS * unit)[kept].round(4))).samples[0]
    np.testing.assert_allclose(beats[1:], t[kept], atol=0.01)


def test_a_strap_whose_intervals_outrun_its_stamps_is_read_with_its_loss():
    t, kept = np.cumsum(INTERVALS), np.abs(np.arange(4000) - 2000) > 50
    stamps = UNIX + np.ceil(t) + np.random.default_rng(0).uniform(0, 0.05, 4000).round(3)
    found = read_recording(saved("timestamp,rr_ms", stamps[kept], (1040 * INTERVALS)[kept].round()))
    assert np.ptp(found.samples) == pytest.approx(t[-1], abs=3)
    assert np.diff(found.samples[0]).max() == pytest.approx(91, abs=4)
    assert found.notes[0].code == "intervals_scaled"


CELLS = st.one_of(
    st.sampled_from(["", "W", "N2", "Snore", "-1", "2", "0", "1e308", "nan", "n/a", "59:59.9", "00:00", "24:00:00"]),
    st.from_regex(r"[0-9]{1,4}([-:.,/T ][0-9]{1,3}){0,5}( ?[AP]M|Z)?", fullmatch=True),
    st.text(max_size=4),
)
NAMES = st.sampled_from(
    ["time", "timestamp", "onset", "end", "duration", "stage", "label", "chest", "rr", "date", "epoch"]
)


@given(
    st.lists(NAMES, max_size=3),
    st.lists(st.lists(CELLS, min_size=1, max_size=3), max_size=6),
    st.sampled_from(",;\t "),
    st.integers(1, 30),
)
@example([], [["", "-1"], ["1e308", ""], ["-1"]], ",", 9)
@example([], [["\x0b"]], ",", 1)
def test_any_table_is_read_or_refused_with_an_input_error(names, rows, separator, repeats):
    Path("f.txt").write_bytes(
        "\n".join(separator.join(row) for row in [names, *rows * repeats]).encode(errors="replace")
    )
    for read in (
        apneakit.read_scoring,
        lambda p: read_recording(p, sensor="belt"),
        lambda p: read_recording(p, sensor="beats"),
    ):
        with suppress(InputError):
            assert read("f.txt").name == "f.txt"


@pytest.mark.parametrize("blank", ["\x0b", "\x0c", "\u00a0", "\u3000"])
def test_a_line_of_any_white_space_above_a_table_is_blank(blank):
    rows = [f"{at / 4},{at % 7}" for at in range(200)]
    Path("f.csv").write_text("\n".join([blank, "time_s,chest", *rows]), encoding="utf-8")
    found = read_recording("f.csv")
    assert found.rate_hz == 4
    assert found.samples.ravel().tolist() == [at % 7 for at in range(200)]
