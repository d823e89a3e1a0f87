"""Two clocks, a device that outlasts the PSG, and a few subjects. The nights are simulated unless they take `data`."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import apneakit
import edfio
import numpy as np
import pytest
from apneakit import InputError, align, compare, read_cohort, train
from apneakit.serving.runtime import run
from apneakit.training.pipeline import spill
from apneakit.training.statistics.uncertainty import mean_interval, subjects_needed
from helpers import FORMAT_1, cli, open_page, strict_json, values_of, write

pytestmark = pytest.mark.slow


def changed(cohort, change):
    return replace(cohort, nights=tuple(replace(night, **change(at, night)) for at, night in enumerate(cohort.nights)))


def late_by(cohort, seconds, stretch=1.0):
    """The scorings' times read so much too late."""
    return changed(
        cohort, lambda at, n: {"scorings": {k: s.shifted(seconds[at], stretch) for k, s in n.scorings.items()}}
    )


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return read_cohort(apneakit.simulate("belt", 8, tmp_path_factory.mktemp("lab"), hours=3, seed=3))


def dense(cohort):
    return [at for at, night in enumerate(cohort.nights) if night.scorings["events"].event_count >= 40]


def test_real_nights_shifted_at_random(data):
    cohort = read_cohort(data / "ucddb-beats/cohort.csv")
    shifts = np.random.default_rng(0).uniform(-1700, 1700, 25)
    found = align(late_by(cohort, shifts)).nights
    errors = [abs(night.offset_s + shift) for night, shift in zip(found, shifts, strict=True) if night.reason is None]
    assert len(errors) >= 19
    assert max(errors) <= 15
    swapped = changed(cohort, lambda at, _: {"scorings": cohort.nights[at - 1].scorings})
    assert not [night for night in align(swapped, within_s=43200).nights if night.offset_s is not None]
    minutes = align(read_cohort(data / "apnea-ecg-belts/cohort.csv")).nights
    assert {night.reason for night in minutes} == {"labels per minute are too coarse"}


def test_a_time_zone_is_named_and_found_on_request(lab):
    shifted, at = late_by(lab, [7300] * 8), dense(lab)[0]
    night = align(shifted).nights[at]
    assert night.offset_s is None
    assert "as a time zone would: allow that with --within 180" in night.reason
    assert align(shifted, within_s=3 * 3600).nights[at].offset_s == pytest.approx(-7300, abs=4)


def test_drift_is_found_and_undone(lab):
    found = align(late_by(lab, [100] * 8, 1 / 1.0025))
    at = max(dense(lab), key=lambda at: lab.nights[at].ahi)
    assert found.nights[at].drift_ppm == pytest.approx(2500, abs=500)
    assert found.nights[at].offset_s == pytest.approx(-100, abs=6)
    assert not any(night.drift_ppm for night in align(lab).nights)


def test_the_command_writes_the_same_cohort_elsewhere_and_draws_each_match(lab, browser):
    rows = list(csv.DictReader(Path(lab.name).read_text().splitlines()))
    with (source := Path(lab.name).with_name("wrong.csv")).open("w") as file:
        writer = csv.DictWriter(file, [*rows[0], "Offset_S", "<i>Site</i>"])
        writer.writeheader()
        writer.writerows(row | {"Offset_S": -400, "<i>Site</i>": "'=1+1"} for row in rows)
    done = cli("align", source, "--out", "sub/aligned.csv", "--report", "align.html")
    assert "Not sure:" in done.stdout
    written = list(csv.DictReader(Path("sub/aligned.csv").read_text().splitlines()))
    assert list(written[0]) == [*rows[0], "Offset_S", "<i>Site</i>"]
    assert written[0]["<i>Site</i>"] == "'=1+1"
    offsets = np.array([night.offset_s for night in read_cohort("sub/aligned.csv").nights])
    assert np.abs(offsets[dense(lab)]).max() <= 8
    assert offsets[np.argmin([night.ahi for night in lab.nights])] == -400
    with open_page(browser, Path("align.html").resolve().as_uri()) as (page, errors, _):
        assert page.locator("svg").count() >= len(dense(lab))
    assert not errors


def test_misaligned_nights_are_named_and_a_useless_model_says_so_everywhere(lab):
    shifts = np.array([1, -1] * 4) * 1500
    done = train(late_by(lab, shifts), "timeline", "m.onnx", settings={"trees": 30}, track=False)
    assert {lab.nights[at].night for at in dense(lab)} <= set(values_of(done, "scoring_misaligned")["nights"])
    in_place = compare(lab, ["envelope@published"], track=False)
    assert not {"scoring_misaligned", "scoring_outside_recording"} & set(in_place.warning_codes)

    rng = np.random.default_rng(0)

    def at_random(_, night):
        events = apneakit.Events(np.sort(rng.uniform(0, 10800, 60)), np.full(60, 20.0))
        return {"ahi": rng.uniform(0, 60), "scorings": {"events": replace(night.scorings["events"], events=events)}}

    done = train(changed(lab, at_random), "timeline", "m.onnx", settings={"trees": 30}, track=False)
    assert done.model.metadata["no_better_than"] == ["chance", "constant"]
    apneakit.export("m.onnx", "package")
    for result in (done, apneakit.score(lab.nights[0].recording, "m.onnx")):
        assert {"no_better_than_chance", "no_better_than_constant"} <= set(result.warning_codes)
    card = Path("package/CARD.md").read_text("utf-8")
    assert "no better than chance per window" in card
    assert "no better than a constant" in card


def padded(lab):
    """Each recording with 1.5 h of calm waking on either side of its scoring."""
    t = np.arange(54000) / 10

    def pad(at, night):
        x = night.read().samples[0]
        calm = np.sin(2 * np.pi * t / 4 + np.sin(t / 50)) + 0.05 * np.random.default_rng(at).standard_normal(len(t))
        edfio.Edf([edfio.EdfSignal(np.r_[calm, x, calm], 10, label="chest")]).write(
            path := Path(f"{at}.edf").absolute()
        )
        return {"recording": path, "offset_s": 5400}

    return changed(lab, pad)


def test_hours_outside_the_scoring_change_nothing_and_raise_no_warning(lab):
    longer, night = padded(lab), max(lab.nights, key=lambda night: night.ahi).recording
    for model in ("envelope", "timeline"):
        settings = {"trees": 30} if model == "timeline" else None
        plain, more = (train(cohort, model, settings=settings, track=False) for cohort in (lab, longer))
        assert apneakit.score(night, more.model).ahi == pytest.approx(apneakit.score(night, plain.model).ahi, abs=1)
        assert more.held_out.bias == pytest.approx(plain.held_out.bias, abs=0.5)
        assert more.warnings == plain.warnings
    biases = [
        compare(changed(longer, lambda *_, span=span: span), ["envelope@published"], track=False)
        .models["envelope@published"]
        .bias
        for span in ({}, {"from_s": 0, "to_s": 21600})
    ]
    assert biases[1] < biases[0] - 5


def test_a_shorter_scoring_with_no_start_is_pointed_out(lab):
    unplaced = changed(padded(lab), lambda *_: {"offset_s": None})
    assert "scoring_not_tied" in compare(unplaced, ["envelope@published"], track=False).warning_codes


def test_events_are_counted_within_from_s_and_to_s():
    write("a.csv", "time_s,chest\n" + "".join(f"{1000 + t},{t % 4}\n" for t in range(4 * 3600)))
    write("e.csv", "onset_s,duration_s,label\n" + "".join(f"{1000 + t},15,Apnea\n" for t in range(0, 7200, 180)))
    header = "night,subject,sensor,recording,events,from_s,to_s\n"
    cohort = read_cohort(write("c.csv", f"{header}a,a,belt,a.csv,e.csv,,\nb,b,belt,a.csv,e.csv,4600,8200\n"))
    assert [night.ahi for night in cohort.nights] == [10, 20]
    with pytest.raises(InputError, match="leave nothing"):
        read_cohort(write("c.csv", f"{header}a,a,belt,a.csv,e.csv,90000,\n"))


def generous(cohort, count):
    """A laboratory that counts 30% more plus 5, and gives only that."""
    nights = cohort.nights[:count]
    return replace(cohort, nights=tuple(replace(n, ahi=1.3 * n.ahi + 5, scorings={}) for n in nights))


def test_six_subjects_adapt_a_bundled_model_that_is_carried_over(simulated):
    beds = generous(read_cohort(simulated("bed")), 10)
    parent = apneakit.load_model("timeline", sensor="bed")
    done = train(replace(beds, nights=beds.nights[:6]), out="a.onnx", adapt="timeline", track=False)
    assert done.held_out.mae < 0.75 * done.before.mae
    assert done.model.metadata["parent"]["checksum"] == parent.metadata["checksum"]
    old, new = ([apneakit.score(n.recording, model) for n in beds.nights[6:]] for model in (parent, "a.onnx"))
    truth = np.array([n.ahi for n in beds.nights[6:]])
    assert np.abs([s.ahi for s in new] - truth).mean() < 0.75 * np.abs([s.ahi for s in old] - truth).mean()
    assert [s.events for s in old] == [s.events for s in new]
    assert all(s.carried_over and s.ahi_interval[0] < s.ahi < s.ahi_interval[1] for s in new)
    assert np.isnan(run(done.model.content, np.zeros((1, 20000)))["ahi"]).all()
    apneakit.export("a.onnx", "package")
    assert all(words in Path("package/CARD.md").read_text("utf-8") for words in ("before adapting", "Penzel"))
    assert len(train(beds, adapt="a.onnx", track=False).model.metadata["adapted"]) == 2


def test_adapting_shrinks_toward_the_parent_and_works_on_a_stored_rule(simulated):
    beds, stored = read_cohort(simulated("bed")), FORMAT_1 / "envelope.onnx"
    own = changed(beds, lambda _, n: {"ahi": apneakit.score(n.recording, stored).ahi, "scorings": {}})
    assert train(own, adapt=stored, track=False).model.metadata["adapted"][0] == pytest.approx([1, 0], abs=1e-3)
    higher = changed(own, lambda _, n: {"ahi": (np.sqrt(n.ahi + 1) + 1) ** 2 - 1})
    few, many = (train(replace(higher, nights=higher.nights[:n]), adapt=stored, track=False).model for n in (5, 10))
    assert 0.5 < few.metadata["adapted"][0][1] < many.metadata["adapted"][0][1] < 1


@pytest.mark.parametrize(
    ("count", "more", "message"),
    [(4, {}, "4 subjects with an AHI"), (6, {"adapt": "envelope"}, "published rule"), (6, {"tune": True}, "Leave out")],
)
def test_what_cannot_be_adapted(simulated, count, more, message):
    with pytest.raises(InputError, match=message):
        train(generous(read_cohort(simulated("bed")), count), **{"adapt": "timeline"} | more, track=False)


def test_the_verdict_leads_with_what_was_measured(lab):
    found = compare(replace(lab, nights=lab.nights[:5]), ["envelope", "area-ratio"], track=False)
    best = next(iter(found.ranked))
    assert f"Prefer {best}: it is off by {found.models[best].mae:.1f} events/h" in found.verdict
    assert "5 subjects cannot tell" in found.verdict
    assert {"model": "envelope", "subjects_needed": 13} in found.warning_values


def test_the_subjects_needed_settle_it_about_four_times_in_five():
    rng = np.random.default_rng(0)
    pilot = rng.standard_normal(10)
    needed = subjects_needed((pilot - pilot.mean()) / pilot.std(ddof=1) + 0.5, np.arange(10), 0.05)
    assert needed == 34  # Cohen's tables: a paired difference of half a standard deviation.
    wins = [mean_interval(rng.normal(0.5, 1, needed), np.arange(needed))[0] > 0 for _ in range(300)]
    assert 0.68 < np.mean(wins) < 0.88


def test_a_second_comparison_fits_nothing_and_says_the_same(lab, monkeypatch):
    arguments = {"models": ["envelope", "timeline"], "settings": {"timeline": {"trees": 20}}, "track": False}
    first = compare(lab, **arguments)
    monkeypatch.setattr(apneakit.models.Timeline, "fit", lambda *_: pytest.fail("fitted again"))
    assert json.dumps(
        replace(compare(lab, **arguments), features_computed=first.features_computed).to_dict()
    ) == json.dumps(first.to_dict())
    with pytest.raises(pytest.fail.Exception):
        compare(changed(lab, lambda at, n: {"ahi": n.ahi + (at == 0)}), **arguments)


def test_features_spilled_to_disk_give_the_same_model(lab, monkeypatch):
    in_memory = train(lab, "timeline", settings={"trees": 20}, track=False)
    monkeypatch.setattr(spill, "MEMORY_BYTES", 0)
    assert train(lab, "timeline", settings={"trees": 20}, track=False).model.content == in_memory.model.content


def test_adapting_from_the_command_line(simulated):
    found = strict_json(
        cli("train", simulated("beats"), "--adapt", "timeline", "--out", "a.onnx", "--no-track", "--json").stdout
    )
    assert found["before"]["mae"] > 0 < found["held_out"]["mae"]
    assert cli("train", simulated("beats"), "--out", "a.onnx").returncode == 2
