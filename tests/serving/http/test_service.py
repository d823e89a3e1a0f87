import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import apneakit
import httpx
import pytest
import uvicorn
from apneakit.reports.night import night_html
from apneakit.reports.review.page import review_html
from apneakit.serving.http import service
from helpers import (
    FORMAT_1,
    answers,
    background,
    breathing,
    cli,
    free_port,
    open_page,
    regular_dips,
    wait_for,
    write_edf,
)

pytestmark = pytest.mark.slow

BED = FORMAT_1 / "bed.edf"
MODELS = {"rule": apneakit.load_model("envelope"), "trees": apneakit.load_model(FORMAT_1 / "timeline.onnx")}


@contextmanager
def serving(render=night_html, **options):
    server = uvicorn.Server(uvicorn.Config(service.create_app(MODELS, render, **options), log_level="error", ws="none"))
    with service.listen("127.0.0.1", 0, None) as listening:
        url = f"http://127.0.0.1:{listening.getsockname()[1]}"
        (thread := threading.Thread(target=server.run, args=([listening],))).start()
        try:
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


def upload(client, content=None, name="bed.edf", route="/v1/score", **query):
    return client.post(route, files={"file": (name, BED.read_bytes() if content is None else content)}, params=query)


def test_an_upload_gives_the_json_of_score(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    with serving() as client:
        for query, name in (({}, "rule"), ({"model": "trees"}, "trees")):
            expected = apneakit.score(BED, replace(MODELS[name], name=name)).to_dict() | {"file": "bed.edf"}
            assert upload(client, **query).json() == expected
        assert [model["name"] for model in client.get("/v1/models").json()["models"]] == ["rule", "trees"]
        assert {"/v1/score", "/v1/models", "/healthz"} <= client.get("/openapi.json").json()["paths"].keys()
        flat = upload(client, b"chest\n" + b"1\n" * 9000, "n.csv", rate=1).json()
        assert (flat["ahi"], "flat" in flat["reason"]) == (None, True)
    assert not list(scratch.iterdir())


def test_bad_requests_get_a_4xx_with_the_command_lines_message():
    expected = cli("score", "bed.edf", "--channel", "Thorax", cwd=FORMAT_1).stderr.removeprefix("error: ").strip()
    with serving() as client:
        reply = upload(client, channel="Thorax")
        assert (reply.status_code, reply.json()) == (400, {"error": expected})
        assert upload(client, model=str(FORMAT_1 / "envelope.onnx")).status_code == 404
        assert upload(client, rate="fast").status_code == client.post("/v1/score").status_code == 422
        assert upload(client, chanel="bed").status_code == 422
        assert client.post("/v1/score", files=[("file", BED.read_bytes())] * 2).status_code == 422
        for content, name in ((b"", str(BED)), (b"\0\1junk", "*.edf"), (f"x 1 10\n{BED} 16\n".encode(), "x.hea")):
            reply = upload(client, content, name, sensor="bed")
            assert reply.status_code == 400
            assert "/" not in reply.json()["error"]


def test_the_upload_limit_holds_without_a_stated_length():
    def chunks():
        yield b'--b\r\nContent-Disposition: form-data; name="file"; filename="n.csv"\r\n\r\n'
        yield from [b"1\n" * 5000] * 20

    with serving(max_upload_bytes=50_000) as client:
        assert upload(client).status_code == 413
        reply = client.post("/v1/score", content=chunks(), headers={"Content-Type": "multipart/form-data; boundary=b"})
        assert (reply.status_code, "limit" in reply.json()["error"]) == (413, True)


def test_a_token_guards_everything_but_health():
    with pytest.raises(apneakit.InputError, match="needs a token"):
        service.listen("0.0.0.0", 0, None)
    with serving(token="secret") as client:
        assert client.get("/healthz").status_code == 200
        assert upload(client).status_code == client.get("/v1/models").status_code == 401
        client.headers["Authorization"] = "Bearer secret"
        assert upload(client).status_code == 200


def test_overload_gets_503_while_health_still_answers():
    release = threading.Event()
    with serving(lambda _: str(release.wait(60)), workers=1) as client, ThreadPoolExecutor(8) as pool:
        replies = [pool.submit(upload, client, route="/v1/report") for _ in range(8)]
        wait_for(lambda: sum(reply.done() for reply in replies) == 3)
        assert client.get("/healthz").status_code == 200
        release.set()
        found = sorted((r.result().status_code, r.result().headers.get("Retry-After")) for r in replies)
    assert found == [(200, None)] * 5 + [(503, "2")] * 3


def test_a_part_of_an_upload_or_each_of_its_nights_is_scored():
    with serving() as client:
        part, nights = (
            client.post("/v1/score", params=query, files={"file": ("n.edf", BED.read_bytes())}).json()
            for query in ({"from": "600", "to": "4400"}, {"nights": "true"})
        )
    assert (part["span_s"], part["ahi"]) == ([600, 4400], apneakit.score(BED, "envelope", start=600, end=4400).ahi)
    assert [night["ahi"] for night in nights["nights"]] == [apneakit.score(BED, "envelope").ahi]


def test_the_shadow_goes_to_a_log_that_compare_reads(tmp_path):
    belt = write_edf("private-name.edf", chest=breathing()).read_bytes()  # Which the shadow cannot read.
    with serving(shadow=("trees", MODELS["trees"], log := tmp_path / "shadow.jsonl")) as client:
        replies = [upload(client), upload(client, belt, "private-name.edf")]
    assert [(reply.status_code, reply.json()["model"]) for reply in replies] == [(200, "rule")] * 2
    assert "private-name" not in log.read_text()
    assert log.stat().st_size < 1000
    found = apneakit.compare(log, track=False)
    (pair,) = found.agreement
    assert pair.bias == pytest.approx(replies[0].json()["ahi"] - apneakit.score(BED, MODELS["trees"]).ahi)
    assert (pair.nights, list(found.unscored)) == (1, ["trees"])
    assert "nothing here says which is right" in apneakit.write_comparison_report(found, "r.html").read_text()


def test_a_zip_is_scored_as_its_folder_with_what_the_query_settles():
    Path("night").mkdir()
    shutil.copy(BED, "night")
    content = Path(shutil.make_archive("night", "zip", ".", "night")).read_bytes()
    query = {"model": "trees", "starts_at": "2031-03-09T23:00", "time_zone": "Europe/Berlin"}
    with serving() as client:
        reply = client.post("/v1/score", files={"file": ("night.zip", content)}, params=query).json()
        refused = client.post("/v1/score", files={"file": ("night.zip", content)}, params={"time_unit": "weeks"})
    assert (reply["ahi"], reply["start"]) == (apneakit.score(BED, MODELS["trees"]).ahi, "2031-03-09T23:00:00+01:00")
    assert refused.status_code == 400


def test_a_person_uploads_a_night_and_gets_its_report(browser):
    with (
        serving(render_review=review_html) as client,
        open_page(browser, str(client.base_url)) as (page, errors, requests),
    ):
        page.set_input_files("[name=file]", BED)
        page.select_option("[name=model]", "trees")
        page.click("button[value=report]")
        shown = page.frame_locator("iframe").locator(".big").inner_text()
        assert shown == f"{apneakit.score(BED, MODELS['trees']).ahi:.1f}"

        page.click("button[value=review]")
        review = page.frame_locator("iframe")
        review.locator("#next").click()
        review.locator("#reject").click()
        with page.expect_download() as saved:
            review.locator("#save").click()
        assert Path(saved.value.path()).read_text().count("rejected in review") == 1
        assert not errors
        assert all(url.startswith(str(client.base_url)) for _, url in requests)


@pytest.mark.skipif(os.name != "posix", reason="sends SIGTERM")
def test_the_command_serves_many_clients_and_finishes_requests_when_stopped():
    night = write_edf("n.edf", chest=breathing(8, dips=regular_dips(8, every=90))).read_bytes()
    port, expected = free_port(), apneakit.score("n.edf").ahi
    command = (sys.executable, "-m", "apneakit", "serve", "--port", port, "--jobs", 1)
    with background(*command, stderr=subprocess.DEVNULL) as server:
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/healthz"))
        with (
            httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as client,
            ThreadPoolExecutor(8) as pool,
        ):
            replies = list(pool.map(lambda _: upload(client, night), range(40)))
            request = client.build_request("POST", "/v1/score", files={"file": ("n.edf", night)})
        assert {reply.json()["ahi"] for reply in replies if reply.status_code != 503} == {expected}
        with socket.create_connection(("127.0.0.1", port)) as connection:
            headers = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
            connection.sendall(f"POST /v1/score HTTP/1.1\r\n{headers}Expect: 100-continue\r\n\r\n".encode())
            assert b"100 Continue" in connection.recv(100)
            server.send_signal(signal.SIGTERM)
            wait_for(lambda: not answers(f"http://127.0.0.1:{port}/healthz"))
            connection.sendall(request.read())
            assert connection.recv(100).startswith(b"HTTP/1.1 200")
        server.wait(30)
    assert not Path("shadow.jsonl").exists()
