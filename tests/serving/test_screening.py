"""From 5 to 30 events an hour: the count beside the index, faint hours, and a person's mean. Events are planted."""

import math
from dataclasses import replace
from pathlib import Path

import apneakit
import numpy as np
import pytest
from apneakit.recordings.scoring import Events
from apneakit.training.metrics import matched_events
from helpers import breathing, cli, regular_dips, strict_json, write_edf
from wearables import wrist


def belt(dips, model=None):
    return apneakit.score(breathing(3, dips=dips, noise=0.05), model, sensor="belt", rate_hz=10)


def half_width(score):
    return math.sqrt(score.ahi_interval[1] + 1) - math.sqrt(score.ahi + 1)


@pytest.mark.parametrize("events", [1, 6, 36, 66])
def test_a_belts_index_is_its_count(events):
    found = belt([(onset, 20, 0.95) for onset in np.linspace(300, 10500, events)])
    assert len(found.events) == events
    assert found.events_per_hour == pytest.approx(events / 3, rel=0.02)
    assert found.ahi == pytest.approx(events / 3, rel=0.1, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"model": "envelope"}, {"adapt": "timeline"}], ids=["fitted", "adapted"])
def test_a_laboratory_that_counts_less_never_turns_listed_events_into_0(simulated, options):
    nights = [replace(n, ahi=max(n.ahi / 2 - 8, 0)) for n in apneakit.read_cohort(simulated("belt")).nights]
    model = apneakit.train(nights, **options, track=False).model
    assert 0.05 < belt([(3000, 25, 0.95), (6000, 25, 0.95)], model).ahi < 1


def test_the_report_says_how_the_count_becomes_the_index():
    x = breathing(3, dips=regular_dips(3, 300, 20), noise=0.05)
    apneakit.write_night_report(x, "night.html", sensor="belt", rate_hz=10)
    assert "lists 36 events in 3.0 h, which is 12.0 an hour. The AHI of" in Path("night.html").read_text("utf-8")


def test_faint_hours_do_not_dilute_the_index_and_widen_the_interval():
    clear = wrist(2, every=180)
    alone = apneakit.score(clear, sensor="imu", rate_hz=16)
    with_faint = apneakit.score(np.hstack([clear, wrist(3, mg=0.55, seed=1)]), sensor="imu", rate_hz=16)
    assert with_faint.faint_hours > 1.5
    assert [alone.ahi, with_faint.ahi] == pytest.approx([20, 20], rel=0.25)
    assert with_faint.events_per_hour < 13
    assert half_width(with_faint) > 1.15 * half_width(alone)


def test_a_persons_mean_is_weighted_by_hours_and_its_interval_does_not_shrink():
    night = belt(regular_dips(3, 300, 20))
    nights = [
        replace(night, ahi=24.0, ahi_interval=(8, 48), analyzed_hours=6),
        replace(night, ahi=8.0, ahi_interval=(0, 24), analyzed_hours=2),
        replace(night, ahi=None, ahi_interval=None, analyzed_hours=0.5),
    ]
    person = apneakit.same_person(nights * 5)
    assert (person.mean_ahi, person.mean_severity, person.nights_at_15_or_more) == (20, "moderate", 5)
    assert person.mean_ahi_interval == pytest.approx([(21**0.5 - 2) ** 2 - 1, (21**0.5 + 2) ** 2 - 1], abs=1e-3)
    assert (person.scored_nights, person.highest_ahi, person.spread) == (10, 24, 16)


def test_the_command_leads_with_the_mean():
    files = [write_edf(f"{s}.edf", Thorax=breathing(2, dips=regular_dips(2, s, 20), noise=0.05)) for s in (120, 360)]
    assert cli("score", *files, "--same-person").stdout.startswith("Mean AHI 19.")
    person = strict_json(cli("score", *files, "--same-person", "--json").stdout.splitlines()[-1])["person"]
    assert (person["mean_ahi"], person["nights_at_15_or_more"]) == (pytest.approx(20, abs=1), 1)


def test_most_of_a_cpap_machines_lone_events_are_found(data):
    machines = found = 0
    for folder in sorted(data.glob("cpap-lone-events/2*")):
        flow = apneakit.read_recording(next(folder.glob("*_BRP.edf")))
        scoring = apneakit.read_scoring(next(folder.glob("*_EVE.edf")))
        machine = scoring.events.shifted((scoring.start - flow.start).total_seconds())
        score = apneakit.score(flow)
        assert 0.5 <= score.ahi / (len(machine) / flow.hours) <= 2.5
        machines += len(machine)
        found += matched_events(machine, Events(*np.array([(e.onset_s, e.duration_s) for e in score.events]).T))
    assert found / machines >= 0.7
