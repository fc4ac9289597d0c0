"""Serves the dashboard: to this machine alone, or to others behind a login."""

import asyncio
import errno
import ipaddress
import re
import secrets
import socket
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from labs_pce.errors import InputError, LabsError
from labs_pce.limits import whole_number

DEFAULT_PORT = 5006
LOOPBACK = "127.0.0.1"
ALL_INTERFACES = "0.0.0.0"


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
        port: int = DEFAULT_PORT,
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
        if not share and not _is_loopback(address):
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
            host = socket.gethostname() if for_others else "localhost"
        return f"http://{host}:{port}{self.prefix}/"


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _host(origin: str) -> str:
    host = urlsplit(origin).netloc if re.match(r"https?://[^\[\]]*$", origin) else origin
    if not re.fullmatch(r"[\w.-]+(:\d+)?", host, re.ASCII):
        raise InputError(f"an origin is a host name with an optional port, not {origin!r}")
    return host.lower()


def open_server(plan: Plan) -> Any:
    """Bind the port and begin warming up; return the Bokeh server, whose loop the caller runs."""
    from bokeh.server.util import create_hosts_allowlist
    from panel.io.server import get_server

    from labs_pce.dashboard import app, limits, warmup
    from labs_pce.dashboard.login import PasswordLogin

    login = {"auth_provider": PasswordLogin(plan.password)} if plan.password else {}
    try:
        server = get_server(
            app.create_page,
            title=app.TITLE,
            location=False,
            address=plan.address,
            port=plan.port,
            prefix=plan.prefix,
            # Fresh at each start, so that no login outlives its password.
            cookie_secret=secrets.token_hex(32),
            secret_key=secrets.token_bytes(32),
            sign_sessions=True,
            # A closed tab is noticed within 15 s, and a browser that has vanished within 55 s.
            unused_session_lifetime_milliseconds=10_000,
            check_unused_sessions_milliseconds=5_000,
            websocket_ping_interval=20,
            keep_alive_milliseconds=0,
            websocket_max_message_size=10 * limits.MAX_UPLOAD_BYTES,
            http_server_kwargs={"max_body_size": limits.MAX_UPLOAD_BYTES},
            **login,
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise LabsError(f"port {plan.port} is in use; choose another with --port") from error
        cause = error.strerror or error
        raise LabsError(f"cannot listen on {plan.address} port {plan.port}: {cause}") from error
    names = ("localhost", LOOPBACK, plan.address)
    hosts = [f"{name}:{server.port}" for name in names] + list(plan.origins)
    server._tornado.websocket_origins.update(create_hosts_allowlist(hosts, None))
    server.io_loop.asyncio_loop.set_exception_handler(_report_unless_tab_closed)
    warmup.begin()
    return server


def _report_unless_tab_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Bokeh leaves the error of a write to a tab that has just closed for asyncio to print."""
    from tornado.iostream import StreamClosedError
    from tornado.websocket import WebSocketClosedError

    if not isinstance(context.get("exception"), StreamClosedError | WebSocketClosedError):
        loop.default_exception_handler(context)
