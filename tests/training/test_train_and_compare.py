import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import apneakit
import numpy as np
import pytest
from apneakit import InputError, compare, read_cohort, train
from apneakit.recordings.read import recording_hash
from helpers import write, write_edf

pytestmark = pytest.mark.slow

QUICK = {"timeline": {"trees": 25, "learning_rate": 0.2}}


@pytest.fixture
def belts(simulated):
    return read_cohort(simulated("belt"))


def edited(cohort, change):
    return replace(cohort, nights=tuple(replace(night, **change(at, night)) for at, night in enumerate(cohort.nights)))


def estimates(found, name):
    return [night.estimate for night in found.models[name].nights]


def test_a_nights_reference_never_reaches_its_own_estimate(belts):
    models = ["envelope", "aad", "two-stage", "boosting", "timeline"]
    lied = edited(belts, lambda at, _: {"ahi": 200.0, "scorings": belts.nights[5].scorings} if at == 0 else {})
    honest, misled = (compare(cohort, models, settings=QUICK, track=False) for cohort in (belts, lied))
    for name in models:
        assert honest.models[name].nights[0].interval == misled.models[name].nights[0].interval
        assert estimates(honest, name)[0] == estimates(misled, name)[0]
        assert estimates(honest, name)[1:] != estimates(misled, name)[1:]


def test_with_shuffled_references_every_model_falls_to_chance():
    cohort = read_cohort(apneakit.simulate("beats", 30, "c", hours=1.5))
    others = [cohort.nights[at] for at in np.random.default_rng(0).permutation(30)]
    shuffled = edited(cohort, lambda at, _: {"ahi": others[at].ahi, "scorings": others[at].scorings})
    real, chance = (compare(c, settings=QUICK, track=False) for c in (cohort, shuffled))
    assert real.validation == "5 folds grouped by subject"
    assert min(real.models[name].r for name in ("cvhr", "boosting", "timeline")) > 0.8
    for name, result in chance.models.items():
        assert (result.r or 0) < 0.4, name  # A constant has no r.
        assert result.mae > 0.85 * chance.models["constant"].mae, name


@pytest.mark.parametrize("model", ["timeline", "boosting"])
def test_the_same_seed_gives_the_same_file_on_any_number_of_cores(belts, model):
    first, again, other = (
        train(belts, model, settings=QUICK, seed=seed, jobs=jobs, track=False).model.content
        for seed, jobs in ((0, 1), (0, 2), (1, 1))
    )
    assert first == again != other


def test_cohorts_are_pooled_and_small_ones_give_no_interval(belts):
    halves = [replace(belts, nights=nights) for nights in (belts.nights[:5], belts.nights[5:])]
    assert train(halves, "envelope", track=False).model.content == train(belts, "envelope", track=False).model.content
    night = belts.nights[0].recording
    assert apneakit.score(night, train(halves[0], "envelope", track=False).model).ahi_interval is None
    found = apneakit.score(night, train(belts, "envelope", track=False).model)
    assert found.ahi_interval[0] <= found.ahi < found.ahi_interval[1]


def test_settings_from_a_file(belts):
    path = write("s.toml", "[envelope]\nmin_drop = 0.5\nduration_s = [10, 40]\n")
    settings = train(belts, "envelope", settings=path, track=False).model.metadata["settings"]
    assert (settings["min_drop"], settings["duration_s"]) == (0.5, [10, 40])
    for name, bad, message in (
        ("boosting", {"tree": 5}, 'no setting "tree". It has: learning_rate'),
        ("boosting", {"trees": "many"}, "trees cannot be 'many'"),
        ("envelope", {"min_drop": 1.5}, "envelope cannot work with"),
        ("aad", {"bin_rank": 500}, "aad cannot work with"),
    ):
        with pytest.raises(InputError, match=message):
            train(belts, name, settings=bad, track=False)


def test_a_cohort_is_told_what_it_can_train(belts):
    with pytest.raises(InputError, match=r"timeline needs scored events.*It can train: envelope, .*boosting\."):
        train(edited(belts, lambda *_: {"scorings": {}}), "timeline", track=False)
    uncalibrated = train(edited(belts, lambda *_: {"ahi": None}), "timeline", settings=QUICK, track=False)
    assert uncalibrated.held_out.mae is None
    assert "uncalibrated" in apneakit.score(belts.nights[0].recording, uncalibrated.model).warning_codes


def test_a_split_column_and_a_test_cohort_are_the_same(belts):
    by_column = compare(
        edited(belts, lambda at, _: {"split": "test" if at >= 6 else "train"}), ["envelope"], track=False
    )
    first, second = (replace(belts, nights=nights) for nights in (belts.nights[:6], belts.nights[6:]))
    assert estimates(compare(first, ["envelope"], test=second, track=False), "envelope") == estimates(
        by_column, "envelope"
    )
    assert by_column.nights == 4
    assert "subjects_overlap" not in by_column.warning_codes
    one_person = edited(first, lambda at, _: {"subject": second.nights[0].subject} if at == 0 else {})
    assert "subjects_overlap" in compare(one_person, ["envelope"], test=second, track=False).warning_codes


def test_one_recording_under_two_subjects_stays_on_one_side(belts):
    found = compare(
        edited(belts, lambda at, _: {"recording": belts.nights[0].recording} if at == 1 else {}),
        ["envelope"],
        track=False,
    )
    assert found.subjects == 9
    assert found.warning_codes[0] == "same_recording"


def test_a_night_without_an_index_is_listed_and_leaves_every_figure(belts):
    flat = write_edf("flat.edf", chest=np.r_[1, np.zeros(71999)])
    found = compare(
        edited(belts, lambda at, _: {"recording": flat} if at == 2 else {}), ["envelope", "aad@published"], track=False
    )
    assert found.unscored == {name: [belts.nights[2].night] for name in ("envelope", "aad@published")}
    errors = [abs(n.estimate - n.reference) for at, n in enumerate(found.models["constant"].nights) if at != 2]
    assert (found.nights, found.models["constant"].mae) == (9, pytest.approx(np.mean(errors)))


def test_no_fixed_number_beats_the_baseline(belts):
    found = compare(edited(belts, lambda at, _: {"ahi": 70.0 * (at % 2)}), ["envelope@published"], track=False)
    assert found.models["constant"].mae == 35


def test_renaming_a_nights_part_is_a_new_night():
    for name in ("20310309_230000", "20310309_230500"):
        write(f"parts/{name}.csv", "chest\n" + "1.5\n2\n" * 150)
    before = recording_hash("parts")
    Path("parts/20310309_230500.csv").rename("parts/20310309_231000.csv")
    assert recording_hash("parts") != before


def test_subgroups_have_their_sizes(belts):
    groups = edited(belts, lambda at, _: {"groups": {"sex": ["F", "female", "M"][at % 3], "bmi": str(20 + 2 * at)}})
    found = compare(groups, ["envelope@published"], track=False)
    sizes = {"F": 7, "M": 3, "under 25": 3, "25 to under 30": 2, "30 and over": 5}
    assert {group.group: group.nights for group in found.subgroups} == sizes
    errors = [abs(n.estimate - n.reference) for n in found.models["envelope@published"].nights[2::3]]
    assert found.subgroups[1].mae["envelope@published"] == pytest.approx(np.mean(errors))


def test_without_references_frozen_models_are_held_against_each_other(belts):
    names = ["envelope@published", "area-ratio@published"]
    found = compare(edited(belts, lambda *_: {"ahi": None, "scorings": {}}), names, track=False)
    a, b = ([apneakit.score(night.recording, name) for night in belts.nights] for name in names)
    (pair,) = found.agreement
    assert len(pair.class_changes) == sum(x.severity != y.severity for x, y in zip(a, b, strict=True)) > 0
    assert abs(pair.largest_differences[0].a - pair.largest_differences[0].b) == pytest.approx(
        max(abs(x.ahi - y.ahi) for x, y in zip(a, b, strict=True)), abs=0.01
    )
    assert not found.pairs
    json.dumps(found.to_dict(), allow_nan=False)


def test_features_are_computed_once_and_a_damaged_entry_again(simulated, monkeypatch):
    monkeypatch.setenv("APNEAKIT_CACHE", "own-cache")
    cohort = Path(shutil.copytree(simulated("belt").parent, "copy"), "cohort.csv")

    def computed():
        return compare(cohort, ["boosting"], track=False).features_computed

    assert [computed(), computed()] == [20, 0]
    entry = next(path for path in Path("own-cache").rglob("*.npz") if b"row.npy" in path.read_bytes())
    entry.write_bytes(entry.read_bytes()[:-1] + b"?")
    assert [computed(), computed()] == [1, 0]
    night = cohort.with_name("sim0-001.edf")
    before = night.stat()
    night.write_bytes(night.read_bytes()[:-2] + b"\1\1")
    os.utime(night, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert computed() == 2
    monkeypatch.setattr("apneakit.training.pipeline.cache.code_version", lambda: "next")
    assert computed() == 20


def test_an_unreadable_night_is_named_and_can_be_skipped(simulated):
    cohort = Path(shutil.copytree(simulated("beats").parent, "copy"), "cohort.csv")
    cohort.with_name("sim0-002.csv").unlink()
    write(cohort.with_name("sim0-003.csv"), "beat_s\n" + "".join(f"{90 * at}\n" for at in range(50)))
    with pytest.raises(InputError, match=r"(?s)sim0-002.*no such file"):
        compare(cohort, ["cvhr"], track=False)
    found = compare(cohort, ["cvhr"], skip_bad=True, track=False)
    assert (list(found.skipped), found.nights) == (["sim0-002", "sim0-003"], 8)


def test_a_file_that_disagrees_with_its_estimator_is_not_written(belts, monkeypatch):
    monkeypatch.setattr("apneakit.models.fitted_rule.at_least", lambda _, x, __: x + 0.01)
    with pytest.raises(apneakit.ApneakitError, match="does not reproduce"):
        train(belts, "envelope", "m.onnx", track=False)
    assert not Path("m.onnx").exists()
