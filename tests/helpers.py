"""Signals with known content, and ways to drive the product as a user does."""

import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.server import ThreadingHTTPServer
from pathlib import Path

import edfio
import httpx
import numpy as np
from apneakit import Recording
from apneakit.features import Night
from apneakit.recordings.cohorts.reference import TimeAxis, place, reference_in
from apneakit.recordings.notices import notices_of

ROOT = Path(__file__).parents[1]
FORMAT_1 = Path(__file__).parent / "serving" / "format-1"
FORMAT_2 = Path(__file__).parent / "serving" / "format-2"


def source_files():
    packages = ("cli", "devices", "features", "models", "recordings", "reports", "serving", "training")
    return [path for package in packages for path in (ROOT / package).rglob("*.py")]


def breathing(hours=2.0, rate=10, dips=(), per_min=15, noise=0.01):
    """A steady wave with dips, each an onset, a duration and the share of amplitude that is lost."""
    t = np.arange(round(hours * 3600 * rate)) / rate
    size = np.ones(len(t))
    for onset, duration, depth in dips:
        size[(t >= onset) & (t < onset + duration)] = 1 - depth
    return size * np.sin(2 * np.pi * per_min / 60 * t) + noise * np.random.default_rng(0).standard_normal(len(t))


def regular_dips(hours=2.0, every=60, duration=24, depth=0.9):
    return [(onset, duration, depth) for onset in range(120, round(hours * 3600) - 120, every)]


def night_of(samples, rate=10, sensor="belt"):
    return Night(Recording(sensor, np.atleast_2d(samples), None if sensor == "beats" else float(rate)))


def beats_from(interval_at, hours=2.0):
    """Beat times whose interval is a function of time."""
    t = np.arange(0, hours * 3600, 0.05)
    count = np.cumsum(0.05 / interval_at(t))
    return np.interp(np.arange(1, count[-1]), count, t)


def values_of(result, code):
    """The values of the one warning with this code, in a result or in a list of notes."""
    notices = result if isinstance(result, list | tuple) else notices_of(result)
    (values,) = [notice.values for notice in notices if notice.code == code]
    return values


def placed_reference(scorings, offset_s, start, first_s, seconds):
    """The reference for a whole recording."""
    return reference_in(place(scorings, offset_s, TimeAxis(start, first_s, seconds)), (0, seconds), seconds)


def write_edf(path, rate=10, **channels):
    edfio.Edf([edfio.EdfSignal(x, rate, label=label) for label, x in channels.items()]).write(path)
    return Path(path)


def write(path, text, encoding="utf-8"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(text.encode(encoding))
    return Path(path)


def cli(*arguments, **options):
    done = subprocess.run(
        [sys.executable, "-m", "apneakit", *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def answers(url):
    try:
        return httpx.get(url, trust_env=False).status_code == 200
    except httpx.TransportError:
        return False


@contextmanager
def background(*command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def http_server(handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def open_page(browser, url, width=1000, touch=False):
    """A Chromium page, with the errors that it logs and the addresses that it asks for."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        page = playwright.chromium.launch(executable_path=browser, args=quiet).new_page(has_touch=touch)
        page.set_viewport_size({"width": width, "height": 800})
        errors, requests = [], []
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append((request.method, request.url)))
        page.goto(url)
        yield page, errors, requests
