"""Data frames in, rows out, scikit-learn's conventions, and a narrow terminal."""

import pickle
import runpy
import subprocess
import sys
import warnings
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import ClassVar

import apneakit
import edfio
import mne
import numpy as np
import pandas as pd
import polars as pl
import pytest
from apneakit import Events, InputError
from apneakit.features import Measurement, Night, Rule
from apneakit.features.summary import rule_indices
from apneakit.models import Boosting, FittedRule, Timeline, TwoStage
from helpers import ROOT, breathing, regular_dips, values_of
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict
from sklearn.utils.estimator_checks import check_estimator

pytestmark = pytest.mark.slow

START = datetime(2031, 3, 9, 22)
WAVE = breathing(3, dips=regular_dips(3))
TIMES = pd.Timestamp(START) + pd.to_timedelta(np.arange(len(WAVE)) * 100, "ms")
KEPT = (np.arange(len(WAVE)) // 36000) != 1


def as_raw():
    raw = mne.io.RawArray(np.array([WAVE * 0, WAVE * KEPT]), mne.create_info(["EEG", "Thorax"], 10.0), verbose="error")
    return raw.set_meas_date(START.replace(tzinfo=UTC)).set_annotations(mne.Annotations(3600, 3600, "BAD_ACQ_SKIP"))


SOURCES = {
    "index": lambda: pd.DataFrame({"note": "a", "chest": WAVE}, TIMES)[KEPT],
    "series": lambda: pd.Series(WAVE, TIMES, name="Thorax")[KEPT],
    "column": lambda: pd.DataFrame({"chest": WAVE, "when": TIMES})[KEPT],
    "polars": lambda: pl.DataFrame({"when": TIMES.to_numpy()[KEPT], "chest": WAVE[KEPT]}),
    "mne": as_raw,
}


@pytest.mark.parametrize("kind", SOURCES)
def test_times_give_the_rate_the_start_and_a_missing_hour(kind):
    found = apneakit.score(SOURCES[kind]())
    plain = apneakit.score(np.where(KEPT, WAVE, np.nan), sensor="belt", rate_hz=10)
    assert (found.sensor, found.start, found.recording_hours, found.ahi) == ("belt", START.isoformat(), 3, plain.ahi)


def test_a_change_of_daylight_saving_loses_no_hour_and_is_pointed_out():
    index = pd.date_range("2031-03-30 00:30", periods=len(WAVE), freq="100ms", tz="Europe/Berlin")
    found = apneakit.score(pd.DataFrame({"chest": WAVE}, index))
    assert found.recording_hours == 3
    assert values_of(found, "daylight_saving") == {"zone": "UTC+01:00"}


def test_a_frame_with_no_times_or_names_is_still_an_array():
    assert apneakit.score(pd.Series(WAVE), sensor="belt", rate_hz=10) == apneakit.score(WAVE, sensor="belt", rate_hz=10)


def test_a_result_opens_up():
    found = apneakit.score(SOURCES["index"]())
    events, windows = pd.DataFrame(found.event_rows()), pd.DataFrame(found.probability_rows())
    assert events.clock_time[0] == START + timedelta(seconds=found.events[0].onset_s)
    assert windows.probability[windows.clock_time.dt.hour == 23].isna().all()
    assert pd.DataFrame([found.to_row()]).ahi_high[0] == found.ahi_interval[1]
    assert "&lt;b&gt;" in replace(found, file="<b>")._repr_html_()
    assert found.plot()._repr_png_().startswith(b"\x89PNG")
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return apneakit.read_cohort(apneakit.simulate("belt", 8, tmp_path_factory.mktemp("cohort"), hours=1.5))


@pytest.fixture(scope="module")
def table(cohort):
    return pd.DataFrame(apneakit.night_features(n.read()) for n in cohort.nights), [n.ahi for n in cohort.nights]


def test_a_cohort_in_memory_gives_what_its_files_give(cohort):
    frame = pd.DataFrame(
        {"night": n.night, "subject": n.subject, "recording": n.read(), "ahi": n.ahi} for n in cohort.nights
    )
    plain = replace(cohort, nights=tuple(replace(n, scorings={}) for n in cohort.nights))
    found, wanted = (apneakit.compare(own, ["area-ratio"], track=False) for own in (frame, plain))
    assert found.night_rows() == wanted.night_rows()
    with pytest.raises(InputError, match="row 2"):
        apneakit.train(frame.assign(ahi=[1, 2, "many", *range(5)]), "area-ratio", track=False)


@pytest.mark.parametrize("make", [Boosting, TwoStage, FittedRule])
def test_columns_are_found_by_name_and_the_fit_is_saved(make, table, cohort):
    X, y = table
    fitted = make().fit(X, y)
    np.testing.assert_array_equal(fitted.predict(X[X.columns[::-1]]), wanted := fitted.predict(X))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X), wanted)
    with pytest.raises(ValueError, match="lacks"):
        fitted.predict(X[X.columns[:2]])
    with pytest.raises(InputError, match="sensor"):
        apneakit.save_model(fitted, "m.onnx")
    path = apneakit.save_model(fitted, "m.onnx", sensor="belt")
    assert apneakit.score(cohort.nights[3].read(), path).ahi == pytest.approx(wanted[3], abs=0.01)


def test_a_grid_search_changes_the_rule(cohort, table):
    grid = {"constants": [{"min_drop": 0.3}, {"min_drop": 0.7}]}
    search = GridSearchCV(FittedRule(), grid, cv=2, scoring="neg_mean_absolute_error", error_score="raise")
    by_nights = search.fit(list(cohort.nights), table[1]).cv_results_["mean_test_score"]
    assert by_nights[0] != by_nights[1]
    assert (
        apneakit.load_model(apneakit.save_model(search, "m.onnx")).metadata["settings"].items()
        >= search.best_params_["constants"].items()
    )
    rows = np.array([FittedRule().row(Night(night.read())) for night in cohort.nights])
    assert search.fit(rows, table[1]).cv_results_["mean_test_score"] == pytest.approx(by_nights, abs=0.01)
    with pytest.raises(ValueError, match="pass the nights"):
        FittedRule().set_params(constants__fast_s=4).fit(rows, table[1])


def test_a_timeline_through_public_names(cohort, table):
    nights, subjects = list(cohort.nights), [night.subject for night in cohort.nights]
    estimates = cross_val_predict(Timeline(trees=30), nights, table[1], groups=subjects, cv=GroupKFold(2))
    assert np.corrcoef(estimates, table[1])[0, 1] > 0.8
    fitted = Timeline(trees=30).fit(cohort)
    found = apneakit.score(nights[0].read(), apneakit.save_model(fitted, "m.onnx"))
    assert found.ahi == pytest.approx(fitted.predict([nights[0].read()])[0], abs=0.01)
    assert "simulated_model" in found.warning_codes


@pytest.mark.parametrize("make", [Boosting, TwoStage, FittedRule, Timeline])
@pytest.mark.parametrize(
    "X", [None, 3, [], "abc", np.ones(4), np.ones((4, 3)), [[1], [2, 3]], pd.DataFrame({"a": [1, 2]})]
)
def test_wrong_input_gets_a_clear_error(make, X):
    with pytest.raises(InputError):
        make().fit(X, [1, 2, 3, 4])
    with pytest.raises(NotFittedError):
        make().predict(X)


class NamedBoosting(Boosting):
    """scikit-learn's checks pass arrays of any width, and our features must have names."""

    def _unnamed(self, width):
        return rule_indices()[:width]


class NamedTwoStage(TwoStage):
    def _unnamed(self, width):
        return super()._unnamed(width)[:width]


CANNOT_APPLY = {
    "check_estimators_pickle": "It leaves no column whole, and a fit needs one. The test above pickles.",
    "check_regressors_train": "Its targets are negative half of the time, and an AHI never is.",
    "check_supervised_y_no_nan": "NaN is an AHI that is unknown. A night may have labels alone.",
    "check_supervised_y_2d": "A column of targets is read as one per night, without a warning.",
    "check_dtype_object": "It wants a TypeError. All wrong input is an InputError, which is a ValueError.",
    "check_estimators_empty_data_messages": "It wants scikit-learn's own wording.",
    "check_fit2d_1sample": "It wants scikit-learn's own wording. One night is refused.",
}


@pytest.mark.parametrize("estimator", [NamedBoosting(trees=5), NamedTwoStage()])
def test_scikit_learns_own_checks(estimator):
    """`FittedRule` and `Timeline` read nights and not tables of any numbers, so these cannot apply to them."""
    with warnings.catch_warnings(action="ignore"):
        results = check_estimator(estimator, expected_failed_checks=CANNOT_APPLY, on_fail=None)
    assert {r["check_name"]: str(r["exception"])[:200] for r in results if r["status"] == "failed"} == {}
    assert sum(r["status"] == "passed" for r in results) > 30


@dataclass(frozen=True)
class Quiet(Rule):
    below: float = 0.4
    sensors = ("belt",)
    definitions: ClassVar = {"quiet": "Quiet stretches per hour"}

    def measure(self, night):
        size = np.convolve(np.abs(np.diff(np.nan_to_num(night.signal[0]))), np.ones(24), "same")
        events = Events.where(size < self.below * np.median(size), 4).lasting(5, 90)
        return Measurement({"quiet": len(events) / night.recording.hours}, events, night.usable)


def test_a_users_own_rule_and_own_estimates_join_a_comparison(cohort):
    nights = [replace(n, groups={"device_ahi": f"{n.ahi + 2}"}) for n in cohort.nights]
    found = apneakit.compare(nights, [Quiet(), Quiet(0.2), FittedRule(Quiet()), "column:Device AHI"], track=False)
    assert list(found.models) == ["Quiet", "Quiet#2", "Quiet (fitted)", "column:Device AHI", "constant"]
    assert found.models["column:Device AHI"].bias == pytest.approx(2)
    assert found.models["Quiet"].mae != found.models["Quiet#2"].mae
    assert found.models["Quiet (fitted)"].r > 0.5
    with pytest.raises(InputError, match="device_ahi"):
        apneakit.compare(nights, ["column:other"], track=False)


def command(*arguments):
    return subprocess.run([sys.executable, "-m", "apneakit", *map(str, arguments)], capture_output=True, text=True)


def test_events_as_edf_bids_and_csv():
    SOURCES["column"]().to_csv("n.csv", index=False)
    onsets = [event.onset_s for event in apneakit.score("n.csv").events]
    said = [command("score", "n.csv", "--events", f"e.{ending}").stderr for ending in ("edf", "tsv", "txt")]
    edf = edfio.read_edf("e.edf")
    assert (edf.startdatetime, [mark.onset for mark in edf.annotations]) == (START, onsets)
    assert mne.read_annotations("e.edf").onset.tolist() == onsets
    assert pd.read_csv("e.tsv", sep="\t").onset.tolist() == onsets
    assert pd.Timestamp(pd.read_csv("e.txt").clock_time[0]) == START + timedelta(seconds=onsets[0])
    assert ["written as CSV" in text for text in said] == [False, False, True]


def test_tables_fit_80_columns_and_a_shared_warning_is_printed_once(cohort):
    scored = command("score", *(night.recording for night in cohort.nights))
    assert scored.stderr.count("This night is simulated") == 1
    assert "8 files" in scored.stderr
    compared = command("compare", cohort.name, "--models", "timeline@bundled,area-ratio@published", "--no-track")
    lines = (scored.stdout + compared.stdout).splitlines()
    assert [line for line in lines if len(line) > 80 and "  " in line] == []
    assert all(str(night.recording) in scored.stdout for night in cohort.nights)


def test_the_example_goes_from_frames_to_a_plot(capsys):
    runpy.run_path(str(ROOT / "examples/notebook.py"))
    assert "On simulated nights" in capsys.readouterr().out
    assert all(Path(name).stat().st_size > 5000 for name in ("comparison.png", "night.png"))
