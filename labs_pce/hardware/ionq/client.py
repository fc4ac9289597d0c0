"""IonQ's HTTP API, version 0.4. Only reading is ever repeated, and no redirect is followed."""

import ipaddress
import json
import os
import re
from time import sleep
from typing import Any

import httpx

from labs_pce._package import __version__
from labs_pce.errors import InputError, LabsError

DEFAULT_URL = "https://api.ionq.co/v0.4"
KEY_VARIABLE = "IONQ_API_KEY"
URL_VARIABLE = "LABS_PCE_IONQ_URL"

_REQUEST_SECONDS = 30.0
_RETRY_PAUSES = (1, 2, 4, 8, 16)
_LONGEST_PAUSE = 60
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
        self.status, self.may_have_acted = status, may_have_acted
        self.retry_after = 0


def service_url(url: str | None = None) -> str:
    """The address to use: `url`, the environment's, or IonQ's own. This opens no connection."""
    text = (url or os.environ.get(URL_VARIABLE) or DEFAULT_URL).strip()
    # The messages leave the address out, since it might hold a secret.
    try:
        parsed = httpx.URL(text)
    except httpx.InvalidURL:
        parsed = httpx.URL()
    if parsed.scheme not in ("http", "https") or not parsed.host or (parsed.port or 0) >> 16:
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
    """Paths are built here and added to one address, so the key can go nowhere else."""

    def __init__(self, url: str) -> None:
        self._url, self._key = service_url(url), api_key()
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
        """Read, and try again while the failure may be a passing one."""
        for pause in _RETRY_PAUSES:
            try:
                return self.send("GET", path, params=query)
            except ServiceError as error:
                if not (error.status is None or error.status == 429 or error.status >= 500):
                    raise
                sleep(min(max(pause, error.retry_after), _LONGEST_PAUSE))
        return self.send("GET", path, params=query)

    def send(self, method: str, path: str, **content: Any) -> Any:
        """Make exactly one request, and return the JSON of its reply."""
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
            raise _refusal(response, body)
        if body is None:
            raise ServiceError(f"the reply of {self._url} to {method} {path} is not JSON")
        return body

    def _without_key(self, text: str) -> str:
        """Replies are stored and shown, and a server may echo what it was sent."""
        return text.replace(self._key, "[key]")


def _refusal(response: httpx.Response, body: Any) -> ServiceError:
    status = response.status_code
    advice = _ADVICE.get(status, "IonQ refused the request")
    if status >= 500:
        advice = "IonQ's service failed"
    elif status < 400:
        advice = "the service redirected the request, and redirects are never followed"
    said = printable(body.get("message", "")) if isinstance(body, dict) else ""
    error = ServiceError(
        f"{advice} (HTTP {status}{': ' * bool(said)}{said})",
        status,
        may_have_acted=not 400 <= status < 500 or status == 408,
    )
    if re.fullmatch("[0-9]{1,9}", wanted := response.headers.get("Retry-After", "")):
        error.retry_after = int(wanted)
    return error
