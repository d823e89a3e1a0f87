"""The review page in a real browser, on a belt with planted pauses and a scorer who disagrees in known places."""

import csv
import json
import re
from pathlib import Path

import apneakit
import numpy as np
import pytest
from helpers import breathing, cli, open_page, regular_dips, values_of, write, write_edf

DIPS = regular_dips(every=240)
NOT_SCORED = (600, 1320)
"""Pauses that the scorer passed over."""
NOT_THERE = (960, 1680, 2400)
"""The scorer's events in steady breathing."""
FLAT_S = (7020, 7200)
SOURCES = ("added in review", "confirmed in review", "rejected in review")


@pytest.fixture
def night():
    samples = breathing(dips=DIPS)
    samples[10 * FLAT_S[0] :] = 0
    onsets = sorted([onset for onset, _, _ in DIPS if onset not in NOT_SCORED] + list(NOT_THERE))
    write("scorer.csv", "onset_s,duration_s,label\n" + "".join(f"{onset},24,Obstructive apnea\n" for onset in onsets))
    return write_edf("night.edf", chest=samples)


def opened(browser, path="review.html", **options):
    return open_page(browser, Path(path).resolve().as_uri(), **options)


def content_of(path):
    return json.loads(re.search(r'id="content">(.*?)</script>', Path(path).read_text("utf-8"))[1])


def counted(page):
    events, hours = re.findall(r"\d[\d.]*", page.inner_text("#count"))
    return int(events), float(hours)


def window_s(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return [float(page.get_attribute("#window", f"data-{end}")) for end in ("from", "to")]


def in_event_lane(page, second):
    """The point on the screen at which the window's lane of events shows this second."""
    page.locator("#window").scroll_into_view_if_needed()
    from_s, to_s = window_s(page)
    box = page.locator("#window").bounding_box()
    return box["x"] + box["width"] * (second - from_s) / (to_s - from_s), box["y"] + 195


def selected_s(page):
    return float(page.input_value("#begins")), float(page.input_value("#lasts"))


def save(page, path):
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(path)
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def mouse_drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def finger_drag(page, *fingers):
    """Each finger is a start and an end."""
    screen = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart"] + 4 * ["touchMove"]):
        places = [np.add(start, np.subtract(end, start) * step / 4) for start, end in fingers]
        points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(places)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.wait_for_timeout(150)  # A finger that lifts while it moves is a fling, and Chromium swallows the next tap.
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.mark.slow
def test_keys_step_through_the_disagreements(browser, night):
    assert cli("review", night, "--scoring", "scorer.csv", "--out", "review.html").returncode == 0
    with opened(browser, width=1400) as (page, errors, requests):
        assert f"{len(DIPS) - 2} found, 3 missed, 2 extra" in page.inner_text("#matches")
        for onset in sorted(NOT_SCORED + NOT_THERE):
            page.keyboard.press("d")
            assert ("extra" if onset in NOT_SCORED else "missed") in page.inner_text("#status")
            assert np.mean(window_s(page)) == pytest.approx(onset + 12, abs=15)
        page.keyboard.press("a")  # Takes over the scorer's event.
        assert selected_s(page) == (2400, 24)
        assert counted(page)[0] == len(DIPS) + 1
        page.keyboard.press("p")
        page.keyboard.press("r")
        assert counted(page)[0] == len(DIPS)
        for key, length_s in (("+", 30), ("-", 7200)):
            for _ in range(9):
                page.keyboard.press(key)
            assert np.ptp(window_s(page)) == pytest.approx(length_s)
    assert not errors
    assert len(requests) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("width", "touch"), [(1400, False), (390, True)])
def test_corrections_are_counted_kept_saved_and_read_back(browser, night, width, touch):
    score = apneakit.write_review(night, "review.html")
    with opened(browser, width=width, touch=touch) as (page, errors, _):
        press = page.tap if touch else page.click
        point = page.touchscreen.tap if touch else page.mouse.click

        def drag(from_s, to_s):
            ends = in_event_lane(page, from_s), in_event_lane(page, to_s)
            finger_drag(page, ends) if touch else mouse_drag(page, *ends)

        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert counted(page) == (len(DIPS), round(score.analyzed_hours, 2))
        estimate = page.inner_text("#estimate")

        point(*in_event_lane(page, 132))
        press("#reject")
        assert counted(page)[0] == len(DIPS) - 1
        drag(220, 250)
        assert selected_s(page) == pytest.approx((220, 30), abs=2)
        press("#next")
        onset_s, length_s = selected_s(page)
        drag(onset_s + length_s, onset_s + 60)
        assert selected_s(page) == pytest.approx((onset_s, 60), abs=2)

        press("#next")
        press("#unusable")
        page.fill("#lasts", "1800")
        page.keyboard.press("Enter")
        from_s, _ = selected_s(page)
        left = len(DIPS) - sum(from_s <= onset + 12 < from_s + 1800 for onset, _, _ in DIPS)
        hours = score.analyzed_hours - 0.5
        assert counted(page) == (left, pytest.approx(hours, abs=0.006))
        assert (
            page.inner_text("#rate")
            == f"{left / hours:.1f} events an hour, {'mild' if left / hours < 15 else 'moderate'}"
        )

        page.reload()
        assert counted(page)[0] == left
        press("#add")
        assert counted(page)[0] == left + 1
        press("#undo")
        assert page.inner_text("#estimate") == estimate
        rows = save(page, "saved.csv")
        reviewed = counted(page)
    assert not errors

    events = [row["source"] for row in rows if row["label"] in ("model-labelled event", "reviewed event")]
    assert sorted(events) == ["added in review"] + ["model"] * (left - 2) + ["resized in review"]
    assert apneakit.inspect("saved.csv")["event_count"] == left
    assert values_of(apneakit.read_scoring("saved.csv").notes, "model_labelled")["model_labelled"] == left - 2
    cohort = write("cohort.csv", "night,subject,sensor,recording,events\nn,s,belt,night.edf,saved.csv\n")
    assert apneakit.read_cohort(cohort).nights[0].ahi == pytest.approx(left / hours, abs=0.05)

    apneakit.write_review(night, "again.html", scoring="saved.csv")
    with opened(browser, "again.html") as (page, errors, _):
        assert counted(page) == reviewed
        assert page.is_hidden("#other-model")
        again = save(page, "again.csv")
    assert again == rows


@pytest.mark.slow
def test_accepting_a_missed_event_moves_on_and_adds_it_once(browser, night):
    apneakit.write_review(night, "review.html", scoring="scorer.csv")
    with opened(browser) as (page, errors, _):
        for key in "dc" + "daa" + "dr" + "da" + "da":
            page.keyboard.press(key)
        rows = save(page, "saved.csv")
    assert not errors
    onsets = {source: [float(row["onset_s"]) for row in rows if row["source"] == source] for source in SOURCES}
    assert onsets["added in review"] == list(NOT_THERE)
    assert onsets["confirmed in review"] == pytest.approx([NOT_SCORED[0]], abs=10)
    assert onsets["rejected in review"] == pytest.approx([NOT_SCORED[1]], abs=10)


@pytest.mark.slow
def test_a_review_that_is_resumed_with_another_model_keeps_its_marks(browser, night):
    apneakit.write_review(night, "review.html", "envelope")
    with opened(browser) as (page, errors, _):
        for key in "nrnc":
            page.keyboard.press(key)
        rows = save(page, "saved.csv")

    options = ("--scoring", "scorer.csv", "--resume", "saved.csv", "--out", "again.html")
    assert cli("review", night, *options).returncode == 0
    with opened(browser, "again.html") as (page, errors, _):
        assert page.is_visible("#other-model")
        assert "3 missed" in page.inner_text("#matches")
        again = save(page, "again.csv")
    assert not errors

    def events(rows):
        return [(row["onset_s"], row["duration_s"], row["label"]) for row in rows if "event" in row["label"]]

    assert events(again) == events(rows)
    assert [label for *_, label in events(rows)][:2] == ["rejected event", "reviewed event"]


def test_only_a_saved_review_can_be_resumed(night):
    with pytest.raises(apneakit.InputError, match=r"scorer\.csv.*--scoring"):
        apneakit.write_review(night, "review.html", resume="scorer.csv")


def test_the_page_gives_the_laboratorys_ahi(night):
    write("stages.csv", "onset_s,duration_s,stage\n0,1800,W\n1800,5400,N2\n")
    apneakit.write_review(night, "review.html", scoring="scorer.csv", hypnogram="stages.csv")
    scored = len(DIPS) - len(NOT_SCORED) + len(NOT_THERE)
    assert f"result: <b>AHI {scored / 1.5:.1f}" in Path("review.html").read_text("utf-8")


@pytest.mark.slow
def test_the_wheel_two_fingers_and_the_whole_night_move_the_window(browser, night):
    apneakit.write_review(night, "review.html")
    with opened(browser, width=390, touch=True) as (page, errors, _):
        page.tap("#night")
        assert np.mean(window_s(page)) == pytest.approx(3600, abs=40)
        _, y = in_event_lane(page, 3600)
        y -= 100
        finger_drag(page, ((170, y), (90, y)), ((220, y), (300, y)))
        pinched_s = np.ptp(window_s(page))
        assert pinched_s < 150
        page.mouse.move(200, y)
        page.mouse.wheel(0, 500)
        page.wait_for_function(
            f"() => {{ const s = document.getElementById('window').dataset; return s.to - s.from > {2 * pinched_s} }}"
        )
        before_s = window_s(page)[0]
        finger_drag(page, ((300, y), (100, y)))
        assert window_s(page)[0] > before_s + pinched_s
        assert counted(page)[0] == len(DIPS)
    assert not errors


@pytest.mark.slow
def test_markup_in_a_name_or_a_label_stays_text(browser, night):
    name = "<img src=x onerror=alert(1)>.edf"
    label = "</script><b>apnea"
    write("marked.csv", f"onset_s,duration_s,label\n960,24,{label}\n500,20,</script><i>unknown\n")
    write("labels.toml", f'hypopnea = ["{label}"]')
    apneakit.write_review(night.rename(name), "review.html", scoring="marked.csv", labels="labels.toml")
    with opened(browser) as (page, errors, _):
        assert page.inner_text("h1") == f"Review: {name}"
        assert "</script><i>unknown" in page.inner_text("body")
        assert page.locator("img, i").count() == 0
        assert counted(page)[0] == len(DIPS)
    assert not errors


def test_the_page_holds_what_was_left_out_the_oximeter_and_the_stages(night):
    belt = apneakit.read_recording(night).samples[0]
    write_edf("both.edf", chest=belt, SpO2=96 + np.sin(np.arange(len(belt)) / 900))
    write("stages.csv", "onset_s,duration_s,stage\n0,600,W\n600,6600,N2\n")
    apneakit.write_review("both.edf", "review.html", hypnogram="stages.csv", channel="chest")
    content = content_of("review.html")
    assert [stage["stage"] for stage in content["stages"]] == ["W", "N2"]
    assert any("SpO2" in curve["label"] for curve in content["curves"])
    assert any(s["from"] <= np.mean(FLAT_S) <= s["to"] and "flat" in s["reason"] for s in content["leftOut"])


@pytest.mark.parametrize("sensor", ["bed", "belt", "imu", "beats", "ecg", "spo2"])
def test_every_sensor_has_a_page(simulated, sensor):
    row = apneakit.read_cohort(simulated(sensor)).nights[0]
    score = apneakit.write_review(row.recording, "review.html", sensor=sensor)
    assert len(content_of("review.html")["modelEvents"]) == len(score.events)
    assert "(simulated)" in Path("review.html").read_text("utf-8")


@pytest.mark.slow
def test_a_comparison_links_its_worst_nights_to_pages_with_its_own_counts(simulated):
    found = apneakit.compare(simulated("belt"), ["timeline@bundled"], track=False)
    report = apneakit.write_comparison_report(found, "a report.html").read_text("utf-8")
    links = re.findall(r'href="\./a%20report_files/(review-\d+\.html)"', report)
    assert links
    for link in links:
        linked = content_of(Path("a report_files", link))
        (row,) = [row for row in apneakit.read_cohort(simulated("belt")).nights if row.night == linked["name"]]
        apneakit.write_review(row.recording, "own.html", scoring=row.scorings["events"])
        assert content_of("own.html")["scorerEvents"] == linked["scorerEvents"]

    matches = []
    for row in apneakit.read_cohort(simulated("belt")).nights:
        apneakit.write_review(row.recording, "own.html", scoring=row.scorings["events"])
        content = content_of("own.html")
        matches += [event.get("match") for event in content["modelEvents"] + content["scorerEvents"]]
    f1 = matches.count("found") / (matches.count("found") + matches.count("missed") + matches.count("extra"))
    assert found.models["timeline@bundled"].event_f1 == pytest.approx(f1)


@pytest.mark.parametrize("dips", [DIPS, []], ids=["some", "none"])
@pytest.mark.parametrize("suffix", ["csv", "tsv", "edf"])
def test_what_score_writes_as_events_reads_back(suffix, dips):
    from apneakit.serving.event_files import write_events

    score = apneakit.score(write_edf("night.edf", chest=breathing(dips=dips)))
    write_events([score], Path(f"events.{suffix}"))
    scoring = apneakit.read_scoring(f"events.{suffix}")
    assert scoring.event_count == len(dips)
    assert scoring.events.onset_s == pytest.approx([event.onset_s for event in score.events])


@pytest.mark.slow
def test_training_on_a_models_own_events_warns(simulated):
    from apneakit.serving.event_files import write_events

    rows = ["night,subject,sensor,recording,events"]
    for row in apneakit.read_cohort(simulated("belt")).nights:
        write_events([apneakit.score(row.recording)], Path(f"{row.subject}.csv"))
        rows.append(f"{row.night},{row.subject},belt,{row.recording},{row.subject}.csv")
    trained = apneakit.train(write("cohort.csv", "\n".join(rows)), "envelope", track=False)
    assert "model_labelled" in trained.warning_codes


def test_a_page_is_never_written_over_its_scoring(night):
    before = Path("scorer.csv").read_text()
    with pytest.raises(apneakit.InputError, match=r"scorer\.csv"):
        apneakit.write_review(night, "scorer.csv", scoring="scorer.csv")
    assert Path("scorer.csv").read_text() == before
