"""IonQ's HTTP API, version 0.4. A job is never posted twice, and no redirect is followed."""

import contextlib
import json
import os
import re
from collections.abc import Callable
from email.utils import mktime_tz, parsedate_tz
from time import monotonic, sleep, time
from typing import Any

import httpx

from labs_pce._package import __version__
from labs_pce.errors import InputError, LabsError
from labs_pce.limits import is_loopback

DEFAULT_URL = "https://api.ionq.co/v0.4"
KEY_VARIABLE = "IONQ_API_KEY"
URL_VARIABLE = "LABS_PCE_IONQ_URL"

_REQUEST_SECONDS = 30.0
_RETRY_PAUSES = (1, 2, 4, 8, 16)
_SHORT_PAUSE = 60  # Seconds. A pause up to this is taken even past the deadline.
_SHORTEST_KEY = 8
_ADVICE = {401: f"IonQ rejected the key in {KEY_VARIABLE}", 429: "IonQ is rate-limiting this key"}


class ServiceError(LabsError):
    """A request failed. If `may_have_acted`, the service may have carried it out all the same."""

    def __init__(
        self, message: str, status: int | None = None, may_have_acted: bool = True
    ) -> None:
        super().__init__(message)
        self.status = status
        self.may_have_acted = may_have_acted


def service_url(url: str | None = None) -> str:
    """The address to use: `url`, the environment's, or IonQ's own. This opens no connection."""
    text = (url or os.environ.get(URL_VARIABLE) or DEFAULT_URL).strip()
    # The messages leave the address out, since it might hold a secret.
    try:
        parsed = httpx.URL(text)
    except httpx.InvalidURL:
        parsed = httpx.URL()
    valid_port = parsed.port is None or 0 <= parsed.port <= 65535
    if parsed.scheme not in ("http", "https") or not parsed.host or not valid_port:
        raise InputError(f"the IonQ address must be a URL such as {DEFAULT_URL}")
    if parsed.userinfo or parsed.query or parsed.fragment:
        raise InputError(f"the IonQ address takes no login or query; put the key in {KEY_VARIABLE}")
    if parsed.scheme == "http" and not is_loopback(parsed.host):
        raise InputError("plain HTTP would expose the key, so it is allowed only to this machine")
    return str(parsed).rstrip("/")


def api_key() -> str:
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if not re.fullmatch(f"[!-~]{{{_SHORTEST_KEY},}}", key):
        raise InputError(
            f"IonQ's backends need a whole key, with no spaces, in the environment variable "
            f"{KEY_VARIABLE}; the backend local-forte-1 needs none"
        )
    return key


def printable(text: object) -> str:
    """What a server said, fit for one line of a terminal."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())[:300]


class Client:
    """Paths are built here and added to one address, so the key can go nowhere else.

    A pause that IonQ asks for comes before the next request, unless it would pass the `deadline`.
    """

    def __init__(self, url: str, deadline: float, report: Callable[[str], object]) -> None:
        self._url = service_url(url)
        self._key = api_key()
        self.deadline = deadline
        self._report = report
        self._pause = 0.0
        self._failing = False
        self._failing_paths: set[str] = set()
        self.http = httpx.Client(
            headers={
                "Authorization": f"apiKey {self._key}",
                "User-Agent": f"labs-pce/{__version__}",
            },
            timeout=_REQUEST_SECONDS,
            follow_redirects=False,
            # A proxy named in the environment must not see plain HTTP.
            trust_env=not is_loopback(httpx.URL(self._url).host),
        )

    def fetch(self, path: str, method: str = "GET", **content: Any) -> Any:
        """For a request that is harmless to repeat. Only transient failures are retried."""
        # Once the retries have run out, try only once, or each job and poll would sit them out.
        if self._failing or path in self._failing_paths:
            return self.send(method, path, **content)
        for pause in _RETRY_PAUSES:
            try:
                return self.send(method, path, **content)
            except ServiceError as error:
                if error.status not in (None, 408, 429, *range(500, 600)):
                    raise
                self._pause = max(pause, self._pause)
        self._failing = True
        self._failing_paths.add(path)
        return self.send(method, path, **content)

    def send(self, method: str, path: str, **content: Any) -> Any:
        """Make exactly one request, and return the JSON of its reply."""
        self._wait()
        try:
            response = self.http.request(method, self._url + path, **content)
        except httpx.HTTPError as error:
            reached = not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            cause = printable(self._without_key(str(error))) or type(error).__name__
            raise ServiceError(f"got no reply from {self._url} ({cause})", None, reached) from None
        try:
            body = json.loads(self._without_key(response.text))
        except (ValueError, RecursionError):
            body = None
        if not response.is_success:
            self._pause = _retry_after(response.headers)
            raise _refusal(response.status_code, body, self._pause)
        if body is None:
            raise ServiceError(f"the reply of {self._url} to {method} {path} is not JSON")
        self._failing = False
        self._failing_paths.discard(path)
        return body

    def _wait(self) -> None:
        if self._pause > _SHORT_PAUSE:
            asked = f"IonQ asks for no request in the next {self._pause:,.0f} s"
            if monotonic() + self._pause > self.deadline:
                raise ServiceError(f"{asked}, which is longer than --wait allows", 429, False)
            self._report(f"{asked}; waiting")
        if self._pause:
            sleep(self._pause)
        self._pause = 0.0

    def _without_key(self, text: str) -> str:
        """Replies are stored and shown, and a server may echo what it was sent."""
        return text.replace(self._key, "[key]")


def _retry_after(headers: httpx.Headers) -> float:
    """The seconds that the reply asks us to wait: a number, or a date by the server's own clock."""
    wanted = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", wanted):
        return float(wanted)
    with contextlib.suppress(ValueError, OverflowError):
        now = parsedate_tz(headers.get("Date", ""))
        if until := parsedate_tz(wanted):
            return max(mktime_tz(until) - (mktime_tz(now) if now else time()), 0.0)
    return 0.0


def _refusal(status: int, body: Any, pause: float) -> ServiceError:
    advice = _ADVICE.get(status, f"the request failed: {httpx.codes.get_reason_phrase(status)}")
    said = printable(body.get("message", "")) if isinstance(body, dict) else ""
    answer = f"HTTP {status}: {said}" if said else f"HTTP {status}"
    asked = f", and asks for a pause of {pause:,g} s" if pause else ""
    may_have_acted = not 400 <= status < 500 or status == 408
    return ServiceError(f"{advice} ({answer}){asked}", status, may_have_acted)
