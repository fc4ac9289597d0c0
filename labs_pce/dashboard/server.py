"""Serves the dashboard: to this machine alone, or to others behind a login."""

import asyncio
import errno
import hmac
import importlib
import ipaddress
import os
import re
import secrets
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import jinja2
from bokeh.server.auth_provider import AuthProvider
from bokeh.server.util import create_hosts_allowlist
from bokeh.server.views.doc_handler import DocHandler
from panel.io.server import get_server
from tornado.ioloop import IOLoop
from tornado.iostream import StreamClosedError
from tornado.web import RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from labs_pce._package import bundled
from labs_pce.dashboard import recipes
from labs_pce.dashboard.history import History, history_in
from labs_pce.dashboard.store import folder_of
from labs_pce.errors import InputError, LabsError
from labs_pce.limits import whole_number
from labs_pce.problem.base import BaseProblem

LOOPBACK = "127.0.0.1"
ALL_INTERFACES = "0.0.0.0"
ASSETS = Path(__file__).with_name("assets")

VISITOR_COOKIE = "labs_pce_visitor"
COOKIE_SECONDS = 400 * 86_400
"""The longest that browsers allow. Each visit renews it."""

_LOGIN_DAYS = 30
_PAUSE_AFTER_MISTAKE = 1
_MAX_MESSAGE_BYTES = 2_000_000
# Cookies ignore ports, so a browser also sends those of every other program on this host.
_MAX_HEADER_BYTES = 1_000_000
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


def render(name: str, **values: Any) -> str:
    """One of the pages that are not Panel's. All that a template prints is escaped."""
    return _TEMPLATES.get_template(name).render(values)


@dataclass(frozen=True)
class Plan:
    """Where to listen and whom to let in. Make one with `Plan.of`, which checks it."""

    address: str
    port: int
    password: str | None
    prefix: str
    origins: tuple[str, ...]

    @classmethod
    def of(
        cls,
        *,
        port: int = 0,
        share: bool = False,
        address: str | None = None,
        password: str | None = None,
        prefix: str = "",
        origins: tuple[str, ...] = (),
    ) -> "Plan":
        whole_number("port", port, 0, 65535)
        address = address or (ALL_INTERFACES if share else LOOPBACK)
        if ":" in address:
            raise InputError(f"an address is IPv4 or a host name, without a port, not {address}")
        if not share and not is_loopback(address):
            raise InputError(f"listening on {address} lets others in; add --share to do so")
        if password is not None and not password.strip():
            raise InputError("the password is empty; leave it out to have one generated")
        if share and password is None:
            password = secrets.token_urlsafe(12)
        prefix = prefix.strip("/")
        if not re.fullmatch(r"([\w-]+(/[\w-]+)*)?", prefix, re.ASCII):
            raise InputError(f"a prefix is a path such as /labs, not {prefix!r}")
        return cls(address, port, password, prefix and f"/{prefix}", tuple(map(_host, origins)))

    def url(self, port: int, for_others: bool = False) -> str:
        host = self.address
        if host == ALL_INTERFACES:
            # Each name of a host has its own cookies, so the owner always gets the same name.
            host = socket.gethostname() if for_others else LOOPBACK
        return f"http://{host}:{port}{self.prefix}/"


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _host(origin: str) -> str:
    host = urlsplit(origin).netloc if re.match(r"https?://[^\[\]]*$", origin) else origin
    if not re.fullmatch(r"[\w.-]+(:\d+)?", host, re.ASCII):
        raise InputError(f"an origin is a host name with an optional port, not {origin!r}")
    return host.lower()


def open_server(plan: Plan, history: History | None = None) -> Any:
    """Bind the port; return the server of dashboards/app.py, whose loop the caller runs.

    The plain `Dashboard()` in that file takes its store and its problem from `history`.
    """
    try:
        port = plan.port or _free_port(plan.address)
        own_names = [f"{name}:{port}" for name in ("localhost", LOOPBACK, plan.address)]
        server = get_server(
            {"/": bundled("dashboards", "app.py")},
            # From Python 3.12, asking for the current loop when none runs gives a warning.
            loop=IOLoop(make_current=False),
            address=plan.address,
            port=port,
            prefix=plan.prefix,
            websocket_origin=[*own_names, *plan.origins],
            # Fresh at each start, so that no login outlives its password.
            cookie_secret=secrets.token_hex(32),
            secret_key=secrets.token_bytes(32),
            sign_sessions=True,
            # A browser that has vanished is noticed within a minute.
            websocket_ping_interval=20,
            # A page on a slow line must connect before its session is thrown away.
            unused_session_lifetime_milliseconds=60_000,
            keep_alive_milliseconds=0,
            websocket_max_message_size=_MAX_MESSAGE_BYTES,
            http_server_kwargs={
                "max_body_size": _MAX_MESSAGE_BYTES,
                "max_header_size": _MAX_HEADER_BYTES,
            },
            # Bokeh copies these into a token, which scripts can read and the websocket must carry.
            include_cookies=["labs_pce_theme", "labs_pce_guide"],
            include_headers=[],
            log_function=_send_at_once,
            auth_provider=Door(plan.password, plan.url(port, for_others=True), history),
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise LabsError(f"port {plan.port} is in use; choose another with --port") from error
        cause = error.strerror or error
        raise LabsError(f"cannot listen on {plan.address} port {plan.port}: {cause}") from error
    server.io_loop.asyncio_loop.set_exception_handler(_report_unless_tab_closed)
    # The first visitor should not wait for this.
    importlib.import_module("labs_pce.dashboard.board")
    return server


def launch(
    *,
    problem: int | BaseProblem | None = None,
    ansatz: Any = None,
    loss: Callable[..., Any] | None = None,
    check_gradient: bool | None = None,
    store: str | os.PathLike[str] | None = None,
) -> str:
    """Serve the dashboard in the background, as from a notebook, and return its address.

    Only this machine can reach it, and it ends when Python does.

    Parameters
    ----------
    problem, ansatz, loss, check_gradient, store : optional
        As for `Dashboard`.

    Examples
    --------
    >>> import labs_pce
    >>> from labs_pce.dashboard import launch
    >>> launch(problem=labs_pce.qubo([[1, -3], [0, 1]]), store="runs")[:17]
    'http://127.0.0.1:'
    """
    home = recipes.home_recipe(problem, ansatz, loss, check_gradient)
    plan, history = Plan.of(), history_in(folder_of(store), home)
    port: Future[int] = Future()

    def serve() -> None:
        try:
            server = open_server(plan, history)
            server.start()
        except Exception as error:
            port.set_exception(error)
        else:
            port.set_result(server.port)
            server.io_loop.start()

    threading.Thread(target=serve, name="labs-pce dashboard", daemon=True).start()
    return plan.url(port.result())


def _free_port(address: str) -> int:
    """The allowed origins name the port, so it must be known before the server is made."""
    with socket.create_server((address, 0)) as probe:
        return int(probe.getsockname()[1])


def _send_at_once(handler: RequestHandler) -> None:
    """Bokeh writes a message in three parts, and TCP would hold the last two for 40 ms.

    Tornado calls this at the end of each request, which for a websocket is its handshake.
    """
    if isinstance(handler, WebSocketHandler) and handler.get_status() == 101:
        IOLoop.current().call_later(
            0.01, lambda: handler.set_nodelay(True) if handler.ws_connection else None
        )


def _report_unless_tab_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Bokeh leaves the error of a write to a tab that has just closed for asyncio to print."""
    if not isinstance(context.get("exception"), StreamClosedError | WebSocketClosedError):
        loop.default_exception_handler(context)


class Arrival(NamedTuple):
    """What this server adds to a request, as its attribute `arrival`. It is in no token."""

    secret: str
    url_for_others: str
    history: History | None


def visitor_secret(cookie: str | None) -> str:
    """The secret that a browser has sent, or else a new one."""
    if cookie and re.fullmatch(r"[\w-]{20,64}", cookie, re.ASCII):
        return cookie
    return secrets.token_urlsafe(24)


class Door(AuthProvider):
    """Asks for the one password, if there is one, and gives each visitor their cookie.

    Panel's own login page loads from a CDN, and takes a password that names a file for that file.
    """

    def __init__(self, password: str | None, url_for_others: str, history: History | None) -> None:
        self._password, self._url_for_others = password, url_for_others
        self._history = history
        # Cookies ignore ports, so two dashboards on one host must not use the same name.
        self.cookie = f"labs_pce_{secrets.token_hex(4)}"
        super().__init__()

    @property
    def get_user(self) -> Callable[[RequestHandler], str | None]:
        return self._admit

    @property
    def login_url(self) -> str:
        return "/login"

    @property
    def login_handler(self) -> type[RequestHandler] | None:
        return _LoginPage if self._password else None

    def accepts(self, password: str) -> bool:
        assert self._password
        return hmac.compare_digest(password.encode(), self._password.encode())

    def _admit(self, handler: RequestHandler) -> str | None:
        name: bytes | None = b"anyone"
        if self._password:
            name = handler.get_signed_cookie(self.cookie, max_age_days=_LOGIN_DAYS)
        if not name:
            return None
        secret = visitor_secret(handler.get_cookie(VISITOR_COOKIE))
        arrival = Arrival(secret, self._url_for_others, self._history)
        handler.request.arrival = arrival  # type: ignore[attr-defined]
        if isinstance(handler, DocHandler):
            handler.set_cookie(
                VISITOR_COOKIE, secret, max_age=COOKIE_SECONDS, httponly=True, samesite="Lax"
            )
        return name.decode()


class _LoginPage(RequestHandler):
    """Names no path of its own, so it works under whatever prefix a proxy adds."""

    def get(self) -> None:
        self.write(render("login.html", mistaken=False))

    async def post(self) -> None:
        login: Door = self.application.auth_provider  # type: ignore[attr-defined]
        if not login.accepts(self.get_body_argument("password", "", strip=False)):
            await asyncio.sleep(_PAUSE_AFTER_MISTAKE)
            self.set_status(403)
            self.write(render("login.html", mistaken=True))
            return
        origin = urlsplit(self.request.headers.get("Origin", ""))
        if origin.netloc and "[" not in origin.netloc:
            # The server cannot know all its names, but one that knows the password is among them.
            allowed = self.application.websocket_origins  # type: ignore[attr-defined]
            allowed.update(create_hosts_allowlist([origin.netloc.lower()], None))
        self.set_signed_cookie(
            login.cookie,
            secrets.token_hex(8),
            _LOGIN_DAYS,
            path="",
            httponly=True,
            samesite="Lax",
            secure=origin.scheme == "https",
        )
        # Only the query of the link is followed, so the login cannot lead to another site.
        _, _, query = self.get_query_argument("next", "").partition("?")
        self.redirect(f"./?{query}" if query else "./", status=303)
