"""IonQ's HTTP API, version 0.4. A job is never posted twice, and no redirect is followed."""

import contextlib
import email.utils
import ipaddress
import json
import os
import re
from collections.abc import Callable
from datetime import UTC, datetime
from time import monotonic, sleep
from typing import Any

import httpx

from labs_pce._package import __version__
from labs_pce.errors import InputError, LabsError

DEFAULT_URL = "https://api.ionq.co/v0.4"
KEY_VARIABLE = "IONQ_API_KEY"
URL_VARIABLE = "LABS_PCE_IONQ_URL"

_REQUEST_SECONDS = 30.0
_RETRY_PAUSES = (1, 2, 4, 8, 16)
_SHORT_PAUSE = 60  # Seconds. A pause up to this is taken even past the deadline.
_SHORTEST_KEY = 8
_ADVICE = {
    401: f"IonQ rejected the key in {KEY_VARIABLE}",
    403: "this key is not allowed to do that",
    429: "IonQ is rate-limiting this key",
}


class ServiceError(LabsError):
    """A request failed. If `may_have_acted`, the service may have carried it out all the same."""

    def __init__(
        self, message: str, status: int | None = None, may_have_acted: bool = True
    ) -> None:
        super().__init__(message)
        self.status = status
        self.may_have_acted = may_have_acted

    @property
    def transient(self) -> bool:
        return self.status in (None, 408, 429) or (self.status or 0) >= 500

    @property
    def gone(self) -> bool:
        return self.status in (404, 410)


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
    if parsed.scheme == "http" and not _is_loopback(parsed.host):
        raise InputError("plain HTTP would expose the key, so it is allowed only to this machine")
    return str(parsed).rstrip("/")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def api_key() -> str:
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if not key:
        raise InputError(
            f"IonQ's backends need a key in the environment variable {KEY_VARIABLE}; "
            "the backend local-forte-1 needs none"
        )
    if not re.fullmatch(f"[!-~]{{{_SHORTEST_KEY},}}", key):
        raise InputError(f"{KEY_VARIABLE} is too short for a key, or has spaces or odd characters")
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
        self._http = httpx.Client(
            headers={
                "Authorization": f"apiKey {self._key}",
                "User-Agent": f"labs-pce/{__version__}",
            },
            timeout=_REQUEST_SECONDS,
            follow_redirects=False,
            # A proxy named in the environment must not see plain HTTP.
            trust_env=not _is_loopback(httpx.URL(self._url).host),
        )

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, query: dict[str, Any] | None = None) -> Any:
        return self.send_with_retries("GET", path, params=query)

    def send_with_retries(self, method: str, path: str, **content: Any) -> Any:
        """For a request that is harmless to repeat. Only transient failures are retried."""
        # Once the retries have run out, try only once, or each job and poll would sit them out.
        if self._failing or path in self._failing_paths:
            return self.send(method, path, **content)
        for pause in _RETRY_PAUSES:
            try:
                return self.send(method, path, **content)
            except ServiceError as error:
                if not error.transient:
                    raise
                self._pause = max(pause, self._pause)
        self._failing = True
        self._failing_paths.add(path)
        return self.send(method, path, **content)

    def send(self, method: str, path: str, **content: Any) -> Any:
        """Make exactly one request, and return the JSON of its reply."""
        self._wait()
        try:
            response = self._http.request(method, self._url + path, **content)
        except httpx.HTTPError as error:
            reached = not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            cause = printable(self._without_key(str(error))) or type(error).__name__
            problem = "got no reply from" if reached else "could not connect to"
            raise ServiceError(f"{problem} {self._url} ({cause})", None, reached) from None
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
    now = _date(headers.get("Date", "")) or datetime.now(UTC)
    return max(((_date(wanted) or now) - now).total_seconds(), 0.0)


def _date(text: str) -> datetime | None:
    for read in (email.utils.parsedate_to_datetime, datetime.fromisoformat):
        with contextlib.suppress(ValueError, OverflowError):
            date = read(text)
            return date if date.tzinfo else date.replace(tzinfo=UTC)
    return None


def _refusal(status: int, body: Any, pause: float) -> ServiceError:
    advice = _ADVICE.get(status, "IonQ refused the request")
    if status >= 500:
        advice = "IonQ's service failed"
    elif status < 400:
        advice = "the service redirected the request, and redirects are never followed"
    said = printable(body.get("message", "")) if isinstance(body, dict) else ""
    answer = f"HTTP {status}: {said}" if said else f"HTTP {status}"
    asked = f", and asks for a pause of {pause:,g} s" if pause else ""
    return ServiceError(
        f"{advice} ({answer}){asked}",
        status,
        may_have_acted=not 400 <= status < 500 or status == 408,
    )
