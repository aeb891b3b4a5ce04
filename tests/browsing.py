"""A real lab server and a headless Chromium, for the tests and the benchmark."""

import contextlib
import http.client
import http.server
import os
import shutil
import subprocess
import sys
import threading
from urllib.parse import urlsplit

CHROMIUM = os.environ.get("CSIMAGE_CHROMIUM") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextlib.contextmanager
def running_lab(*words):
    """Its first link, and its process."""
    command = [sys.executable, "-m", "csimage", "lab", *words, "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1], server
        finally:
            server.kill()


@contextlib.contextmanager
def lab_and_browser(*words):
    from playwright.sync_api import sync_playwright

    with running_lab(*words) as (address, _), sync_playwright() as playwright:
        yield address, playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)


@contextlib.contextmanager
def proxy(link, prefix):
    """A reverse proxy on loopback. As nginx does, it takes off the prefix and changes the Host. Yields its address."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith(prefix):
                self.send_error(404)
                return
            headers = {name: value for name, value in self.headers.items() if name != "Host"}
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            with contextlib.suppress(OSError), contextlib.closing(http.client.HTTPConnection(behind)) as lab:
                lab.request(self.command, self.path[len(prefix) - 1 :], body, headers)
                response = lab.getresponse()
                self.send_response_only(response.status)
                for header in response.getheaders():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(response.read())

        do_GET = do_POST = forward

    behind = urlsplit(link).netloc
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{prefix}"
        finally:
            server.shutdown()


def drawn(page, selector):
    return page.locator(selector).evaluate("canvas => canvas.toDataURL()")


def settle(page):
    from playwright.sync_api import expect

    expect(page.locator("section:visible [data-status=current]").first).to_be_attached()
    expect(page.locator("section:visible [data-status]:not([data-status=current])")).to_have_count(0)
    return page
