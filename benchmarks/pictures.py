"""Retake the README's pictures from the demo's reports, and from a review of its simulated night."""

import shutil

import apneakit
from common import ROOT
from playwright.sync_api import sync_playwright

DEMO = ROOT / "apneakit-demo"

if __name__ == "__main__":
    night = DEMO / "new-night" / "sim1-001"
    apneakit.write_review(f"{night}.edf", DEMO / "review.html", DEMO / "bed.onnx", scoring=f"{night}_events.csv")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page()
        page.set_viewport_size({"width": 1000, "height": 1345})
        for name in ("night", "comparison"):
            page.goto((DEMO / f"{name}.html").as_uri())
            page.screenshot(path=ROOT / "docs" / f"{name}.png")

        page.set_viewport_size({"width": 1300, "height": 800})
        page.goto((DEMO / "review.html").as_uri())
        for key in "-dd":
            page.keyboard.press(key)
        page.screenshot(path=ROOT / "docs" / "review.png")
