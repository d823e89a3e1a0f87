"""The streaming C, built with the sanitizers and fed raw samples as firmware would feed it."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import apneakit
import numpy as np
import pytest
from apneakit import InputError, Recording
from apneakit.devices.vector_nights import recordings
from apneakit.devices.vectors import raw_samples
from apneakit.features import Night
from helpers import FORMAT_2, ROOT, breathing, regular_dips

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")]

SENSORS = ("belt", "imu", "beats", "spo2")  # The bed's C is the belt's.
MAX_RAM_KB = {"belt": 128, "imu": 256, "beats": 128, "spo2": 64}
STRICT = ("-std=c99", "-ffp-contract=off", "-Wall", "-Wextra", "-Werror", "-pedantic")
SANITIZED = ("-O1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")
PUSH = Path(__file__).with_name("push.c")


def run(folder, *command):
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(model, folder, **options):
    apneakit.export(model, folder, c=True, **options)
    run(folder, "cc", *STRICT, *SANITIZED, "-I.", PUSH, "apneakit.c", "apneakit_graph.c", "-lm", "-o", "push")


@pytest.fixture(scope="module")
def package(made_once):
    return lambda sensor: made_once(f"stream-{sensor}", lambda folder: build("timeline", folder, sensor=sensor))


def push(folder, samples, rate_hz):
    np.asarray(samples, dtype=np.float32).tofile("night.f32")
    return json.loads(run(Path.cwd(), folder / "push", "night.f32", rate_hz or 0))


def push_night(folder, recording):
    return push(folder, raw_samples(Night(recording)), recording.rate_hz)


def assert_same_as_score(folder, recording, model=None):
    scored = apneakit.score(recording, model)
    found = push_night(folder, recording)["result"]
    if scored.ahi is None:
        assert (found["ahi"], found["reason"]) == (None, scored.warning_codes[0])
    else:
        assert found["ahi"] == pytest.approx(scored.ahi, abs=0.3)


@pytest.mark.parametrize("sensor", SENSORS)
def test_the_raw_vectors_pass_and_hold_each_refusal(package, sensor):
    assert "All vectors passed" in (package(sensor) / "CONTRACT.md").read_text("utf-8")
    vectors = json.loads((package(sensor) / "vectors/expected.json").read_text())
    refusals = {
        "belt": {"no_steady_breathing", "only_hum", "wrong_time_base", "too_coarse"},
        "imu": {"no_steady_breathing", "too_little_clear", "too_coarse"},
        "beats": {"mostly_irregular", "frequent_gaps"},
        "spo2": {"spot_readings"},
    }
    reasons = {vector["reason"] for vector in vectors.values()}
    assert reasons == {None, "too_short", "too_little_usable"} | refusals[sensor]
    for vector in vectors.values():
        assert np.isfinite(np.fromfile(package(sensor) / "vectors" / vector["raw"]["file"], "<f4")).any()


@pytest.mark.parametrize("sensor", SENSORS)
def test_firmware_gets_the_result_the_events_and_the_hours_left_out_of_score(package, sensor):
    night = recordings(sensor, hours=2.5)["dropout"]
    scored, found = apneakit.score(night), push_night(package(sensor), night)
    result = found["result"]
    assert [result["low"], result["ahi"], result["high"]] == pytest.approx(
        [scored.ahi_interval[0], scored.ahi, scored.ahi_interval[1]], abs=0.3
    )
    assert result["over_15"] == pytest.approx(scored.chance_over["15"], abs=0.01)
    assert result["analyzed_hours"] == pytest.approx(scored.analyzed_hours, abs=0.005)
    assert {why: result["left_out"][why] for why in scored.excluded_hours} == pytest.approx(
        scored.excluded_hours, abs=0.005
    )

    events = np.array(found["events"])
    listed = np.array([(event.onset_s, event.duration_s) for event in scored.events])
    assert result["count"] == len(events) == pytest.approx(len(listed), abs=1)
    assert np.mean(np.abs(events[:, None, :2] - listed).max(axis=2).min(axis=1) <= 2) > 0.95
    assert events[0, 2] < events[-1, 2], "the first event must come before the night is over"
    assert (found["again"]["ahi"], found["again"]["reason"]) == (None, "already_finished")


def test_the_result_so_far_is_that_of_the_earlier_hours_and_does_not_end_the_night(package):
    late_apneas = [dip for dip in regular_dips(hours=4) if dip[0] > 3.3 * 3600]
    found = push(package("belt"), breathing(4, dips=late_apneas), 10)
    assert found["so_far"]["ahi"] < 1
    assert found["result"]["count"] == pytest.approx(len(late_apneas), abs=2)


@pytest.mark.parametrize("rate_hz", [1, 2.5, 12.3, 100])
def test_a_belt_streams_at_any_rate(package, rate_hz):
    wave = 2048 + 300 * breathing(1.5, rate_hz, regular_dips(1.5, every=150))
    assert_same_as_score(package("belt"), Recording("belt", wave[None], rate_hz))


@pytest.mark.parametrize("sensor", SENSORS)
def test_bad_input_gives_a_reason_and_no_number(package, sensor):
    ones = np.ones((4000, 3 if sensor == "imu" else 1))
    extremes = np.resize([np.inf, -np.inf, 3e38, -3e38, 0, 1e-44, np.nan], ones.shape)
    for name, samples in {"no samples": ones[:0], "NaN": ones * np.nan, "constant": ones, "wild": extremes}.items():
        result = push(package(sensor), samples, 1)["result"]
        assert (result["ahi"], result["low"], result["over_15"], result["severity"]) == (None, None, None, -1), name
        assert result["reason"] != "has_index", name


@pytest.mark.parametrize("rate_hz", ["0", "nan", "inf", "-32", "1e300"])
def test_a_bad_rate_gives_its_reason(package, rate_hz):
    result = push(package("belt"), breathing(), rate_hz)["result"]
    assert (result["ahi"], result["reason"]) == (None, "bad_rate")


def test_a_night_may_last_16_hours_and_a_longer_one_says_so(package):
    run(package("belt"), "make", "stream")
    for hours, printed in ((16, "from 16.00 usable hours"), (19, "No index (too_long)")):
        np.savetxt("night.csv", breathing(hours, rate=1))
        done = subprocess.run([package("belt") / "stream", "night.csv", "1"], capture_output=True, text=True)
        assert printed in done.stdout


def test_the_example_reads_a_column_of_seconds_and_warns_as_score_does(package):
    run(package("bed"), "make", "stream")
    samples = breathing(2, rate=4)
    np.savetxt("night.csv", np.c_[np.arange(len(samples)) / 4, samples], delimiter=",", header="t_s,bed", comments="")
    done = subprocess.run([package("bed") / "stream", "night.csv", "4"], capture_output=True, text=True)
    assert "(normal)" in done.stdout
    assert "Under 4 h" in done.stderr
    assert "not been validated" in done.stderr
    assert "not been validated" in (package("bed") / "apneakit.h").read_text()


@pytest.mark.parametrize("sensor", SENSORS)
def test_the_library_is_small_and_has_no_heap_and_no_changing_globals(package, sensor, tmp_path):
    header = (package(sensor) / "apneakit.h").read_text()
    assert int(re.search(r"APNEAKIT_STATE_BYTES (\d+)", header)[1]) <= 1000 * MAX_RAM_KB[sensor]
    run(tmp_path, "cc", *STRICT, "-c", *package(sensor).glob("apneakit*.c"))
    symbols = [line.split()[-2:] for line in run(tmp_path, "nm", "apneakit.o", "apneakit_graph.o").splitlines()]
    kinds = {symbol[1].lstrip("_"): symbol[0] for symbol in symbols if len(symbol) == 2}
    assert kinds["apneakit_push"] == "T"
    assert not {"b", "B", "d", "D", "C"} & set(kinds.values())
    assert not {"malloc", "calloc", "realloc", "qsort", "log", "sqrt", "exp"} & set(kinds)
    assert (package(sensor) / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()


@pytest.mark.longest
def test_the_vectors_pass_on_an_emulated_cortex_m4(package, tmp_path):
    if not (shutil.which("arm-none-eabi-gcc") and shutil.which("qemu-system-arm")):
        assert not os.environ.get("CI"), "CI must install both"
        pytest.skip("needs arm-none-eabi-gcc and qemu-system-arm")
    folder = shutil.copytree(package("beats"), tmp_path / "package")
    printed = run(folder, "make", "cortex-m4")
    costs = {name: float(figure) for name, figure in re.findall(r"(?m)^([A-Z][\w ]+): ([\d.]+)", printed)}
    assert costs["RAM"] <= 128_000
    assert costs["Flash"] <= 256_000
    assert 0 < costs["Stack"] <= 4096
    assert costs["Instructions per night"] > 0

    night = recordings("beats")["disturbed"]
    np.savetxt(folder / "night.csv", np.diff(night.samples[0]))
    printed = run(folder, "make", "cortex-m4-night", "NIGHT=night.csv")
    assert float(re.search(r"AHI ([\d.]+)", printed)[1]) == pytest.approx(apneakit.score(night).ahi, abs=0.3)


@pytest.mark.parametrize(
    ("sensor", "path"),
    [
        ("belt", "apnea-ecg-belts/a03.csv"),
        ("imu", "wrist-embraceplus/night"),
        ("beats", "apnea-ecg-beats/a03.qrs"),
        ("beats", "formats/afdb/06426.qrs"),
    ],
)
def test_a_real_night_gives_what_score_gives(package, data, sensor, path):
    assert_same_as_score(package(sensor), apneakit.read_recording(data / path, sensor=sensor))


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_later_start_hardly_moves_the_ahi(sensor):
    night = recordings(sensor, hours=4)["disturbed"]
    ahi = apneakit.score(night).ahi
    for later_s in (0.1, 7, 22):
        if sensor == "beats":
            samples = night.samples[:, night.samples[0] > later_s] - later_s
        else:
            samples = night.samples[:, round(later_s * night.rate_hz) :]
        assert apneakit.score(replace(night, samples=samples)).ahi == pytest.approx(ahi, abs=1, rel=0.05)


A_AGAINST_B = """
#include <stdio.h>
#include "apneakit.h"
#include "rule.h"

static apneakit_state learned;
static rule_state rule;

int main(void) {
    apneakit_result a;
    rule_result b;
    apneakit_start(&learned, 10);
    rule_start(&rule, 10);
    for (float sample; scanf("%f", &sample) == 1;) {
        apneakit_push(&learned, &sample);
        rule_push(&rule, &sample);
    }
    apneakit_finish(&learned, &a);
    rule_finish(&rule, &b);
    printf("%f %f", a.ahi, b.ahi);
}
"""


def test_a_fitted_rule_and_a_timeline_link_into_one_program(package, simulated, tmp_path):
    rule = apneakit.train(simulated("belt"), "envelope", track=False).model
    apneakit.export(rule, tmp_path, c=True, prefix="rule")
    assert "All vectors passed" in (tmp_path / "CONTRACT.md").read_text("utf-8")
    Path("both.c").write_text(A_AGAINST_B)
    libraries = [*tmp_path.glob("rule*.c"), *package("belt").glob("apneakit*.c")]
    run(tmp_path, "cc", *STRICT, *SANITIZED, "-I.", f"-I{package('belt')}", "both.c", *libraries, "-lm", "-o", "both")

    night = Recording("belt", breathing(dips=regular_dips(every=150))[None], 10.0)
    samples = "\n".join(map(str, night.samples[0]))
    printed = subprocess.run(["./both"], input=samples, capture_output=True, text=True, check=True).stdout
    wanted = [apneakit.score(night).ahi, apneakit.score(night, rule).ahi]
    assert [float(word) for word in printed.split()] == pytest.approx(wanted, abs=0.3)


@pytest.mark.parametrize("prefix", ["", "2nd", "a b", "a*/", "../up", "math", "check"])
def test_a_prefix_must_be_a_free_name_in_c(prefix, tmp_path):
    with pytest.raises(InputError, match="--prefix"):
        apneakit.export("timeline", tmp_path / "out", sensor="belt", c=True, prefix=prefix)
    assert not (tmp_path / "out").exists()


def test_an_adapted_timeline_streams_with_its_own_calibration(simulated, tmp_path):
    cohort = apneakit.read_cohort(simulated("beats"))
    counting_more = replace(cohort, nights=tuple(replace(night, ahi=1.5 * night.ahi + 8) for night in cohort.nights))
    adapted = apneakit.train(counting_more, adapt="timeline", track=False).model
    build(adapted, tmp_path)
    night = recordings("beats")["disturbed"]
    assert abs(apneakit.score(night, adapted).ahi - apneakit.score(night).ahi) > 3
    assert_same_as_score(tmp_path, night, adapted)


def test_programs_written_against_the_released_header_run_against_a_streaming_export(package, tmp_path):
    night = apneakit.read_recording(FORMAT_2 / "belt.edf")
    scored = apneakit.score(night)
    Night(night).signal.tofile("night.f32")
    np.savetxt("night.csv", night.samples[0])
    run(tmp_path, "cc", "-O1", "-c", *package("belt").glob("apneakit*.c"))
    for program in ("released", "example"):
        source = FORMAT_2 / f"{program}.c"
        run(tmp_path, "cc", f"-I{package('belt')}", source, "apneakit.o", "apneakit_graph.o", "-lm", "-o", program)
    ahi, hours, low, high, *_ = map(float, run(tmp_path, "./released", "night.f32").split())
    assert [ahi, hours, low, high] == pytest.approx([scored.ahi, scored.analyzed_hours, *scored.ahi_interval], abs=0.3)
    assert float(run(tmp_path, "./example", "night.csv", "10").split()[1]) == pytest.approx(scored.ahi, abs=1)
