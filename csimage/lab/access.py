"""Who may use the lab: this machine alone, or every browser that has the class's link."""

from __future__ import annotations

import hmac
import secrets
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import flask
from werkzeug.exceptions import Forbidden

LOOPBACK = ("127.0.0.1", "localhost")


def _is_embedded(request: flask.Request) -> bool:
    """Whether another site's page asks. Such a page may link to the lab and its manual, and no more."""
    is_link_to_manual = request.path.startswith("/manual/") and request.headers.get("Sec-Fetch-Dest") == "document"
    return (
        request.path != "/"
        and not is_link_to_manual
        and request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    )


def admit_this_machine(request: flask.Request, port: int) -> None:
    """A page from elsewhere can send requests here, also under a name of its own that resolves to this machine."""
    hosts = {name + ("" if port == 80 else f":{port}") for name in LOOPBACK}
    host, origin = request.headers.get("Host"), request.headers.get("Origin")
    if host not in hosts or origin not in (None, f"http://{host}") or _is_embedded(request):
        raise Forbidden("The lab answers only its own page, on this machine.")


def _is_same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), wanted.encode())


@dataclass(frozen=True)
class Classroom:
    """The link's secret lets a browser in. That then gets a name of its own, signed, in a cookie.

    Host and Origin are not checked, since a proxy may change the first. No other site's request carries the cookie.
    """

    address: str  # of the lab's page, as the class reaches it without a proxy
    secret: str = field(default_factory=lambda: secrets.token_hex(10), repr=False)
    _key: bytes = field(default_factory=secrets.token_bytes, repr=False)  # Students have the secret, and not this.

    def link(self, seen_at: str = "") -> str:
        """`seen_at` is the page's address in some browser. Behind a proxy, only a browser knows it."""
        try:
            parts = urlsplit(seen_at)
        except ValueError:
            parts = urlsplit("")
        is_public = parts.scheme in ("http", "https") and parts.hostname not in (None, "::1", *LOOPBACK)
        return f"{seen_at if is_public else self.address}?token={self.secret}"

    def _signature(self, text: str) -> str:
        return hmac.new(self._key, text.encode(errors="replace"), "sha256").hexdigest()

    @property
    def _cookie(self) -> str:
        """Browsers share cookies between ports, so each lab has a name of its own."""
        return f"csimage-{self._signature('')[:8]}"

    def admit(self, request: flask.Request) -> str:
        """The browser's name."""
        if not _is_embedded(request):
            name, _, signature = request.cookies.get(self._cookie, "").partition(".")
            if name and _is_same(signature, self._signature(name)):
                return name
            if _is_same(request.args.get("token", ""), self.secret):
                return secrets.token_hex(8)
        raise Forbidden(
            "This lab needs its link, with the secret in it. If the lab was restarted, the link has changed: ask your "
            "teacher for the new one. If you have that, allow cookies for this site."
        )

    def remember(self, browser: str, response: flask.Response) -> None:
        """For the page itself. Without a path, the cookie goes to the page's folder, whatever a proxy calls that."""
        value = f"{browser}.{self._signature(browser)}"
        response.set_cookie(self._cookie, value, path=None, httponly=True, samesite="Lax")
