"""Retake the README's pictures from the demo's reports."""

import shutil

from common import ROOT
from playwright.sync_api import sync_playwright

if __name__ == "__main__":
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page()
        page.set_viewport_size({"width": 1000, "height": 1345})
        for name in ("night", "comparison"):
            page.goto((ROOT / "apneakit-demo" / f"{name}.html").as_uri())
            page.screenshot(path=ROOT / "docs" / f"{name}.png")
