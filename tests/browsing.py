"""A real lab server and a headless Chromium, for the tests and the benchmark."""

import contextlib
import os
import shutil
import subprocess
import sys

CHROMIUM = os.environ.get("CSIMAGE_CHROMIUM") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextlib.contextmanager
def lab_and_browser(*words):
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "csimage", "lab", *words, "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            with sync_playwright() as playwright:
                yield address, playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)
        finally:
            server.kill()
