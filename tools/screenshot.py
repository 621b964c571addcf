"""Retake docs/images/live-view.png from the running demo. Needs Chromium on PATH and the dev extra."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).resolve().parents[1] / "docs/images/live-view.png"
MOMENT_S = 13
"""All three talkers are speaking then."""
DEMO = ["demo", "--http", "127.0.0.1:0", "--publish", "off"]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def page_address(demo):
    for line in demo.stderr:
        if address := re.search(r"http://\S+/", line):
            return address[0]
    sys.exit("The demo ended before it served its page.")


def main():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        size = {"width": 1280, "height": 880}
        page = browser.new_page(viewport=size, color_scheme="dark", device_scale_factor=1.25)
        command = [sys.executable, "-m", "streamdoa", *DEMO]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as demo:
            try:
                page.goto(page_address(demo))
                while float(page.get_attribute("#clock", "data-seconds") or 0) < MOMENT_S:
                    if demo.poll() is not None:
                        sys.exit("The demo ended early.")
                    page.wait_for_timeout(100)
                page.screenshot(path=PICTURE, full_page=True)
            finally:
                demo.terminate()
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
