"""Serves the dashboard: to this machine alone, or to others behind a login."""

import asyncio
import errno
import os
import re
import secrets
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any
from urllib.parse import urlsplit

import panel as pn
from panel.io.application import Application
from panel.io.handlers import PanelCodeHandler, ScriptHandler
from panel.io.server import get_server
from tornado.ioloop import IOLoop
from tornado.iostream import StreamClosedError
from tornado.web import RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from labs_pce._package import bundled
from labs_pce.dashboard.kept import recipes
from labs_pce.dashboard.kept.history import history_in
from labs_pce.dashboard.kept.store import folder_of
from labs_pce.dashboard.serving.door import (
    LOOPBACK,
    PAGE_COOKIES,
    Door,
    Offer,
    words_alone,
)
from labs_pce.errors import InputError, LabsError
from labs_pce.formats.files import read_text, user_path
from labs_pce.limits import is_loopback, whole_number
from labs_pce.problem.base import BaseProblem

ALL_INTERFACES = "0.0.0.0"
_MAX_MESSAGE_BYTES = 2_000_000
# Cookies ignore ports, so a browser also sends those of every other program on this host.
_MAX_HEADER_BYTES = 1_000_000


class Plan:
    """Where to listen and whom to let in."""

    def __init__(
        self,
        *,
        port: int = 0,
        share: bool = False,
        address: str | None = None,
        password: str | None = None,
        prefix: str = "",
        origins: tuple[str, ...] = (),
    ) -> None:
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
        if not re.fullmatch(r"([\w-][\w.-]*(/[\w-][\w.-]*)*)?", prefix, re.ASCII):
            raise InputError(f"a prefix is a path such as /labs, not {prefix!r}")
        self.address, self.port, self.password = address, port, password
        self.prefix, self.origins = prefix and f"/{prefix}", tuple(map(_host, origins))

    def url(self, port: int, for_others: bool = False) -> str:
        host = self.address
        if host == ALL_INTERFACES:
            # Each name of a host has its own cookies, so the owner always gets the same name.
            host = socket.gethostname() if for_others else LOOPBACK
        return f"http://{host}:{port}{self.prefix}/"


def _host(origin: str) -> str:
    host = urlsplit(origin).netloc if re.match(r"https?://[^\[\]]*$", origin) else origin
    if not re.fullmatch(r"[\w.-]+(:\d+)?", host, re.ASCII):
        raise InputError(f"an origin is a host name with an optional port, not {origin!r}")
    return host.lower()


class _Layout(PanelCodeHandler):
    """The script that Panel runs for each visitor, with words in place of a blank page."""

    _logger_text, _origin = ScriptHandler._logger_text, ScriptHandler._origin

    def __init__(self, layout: str | None) -> None:
        path = bundled("dashboards", "app.py") if layout is None else user_path(layout)
        if path.suffix != ".py":
            raise InputError(
                f"a layout is a .py file, not {layout}; a problem follows --maxcut or --qubo"
            )
        super().__init__(source=read_text(path), filename=str(path.resolve()))
        if self.failed:
            raise InputError(self.error)

    def modify_document(self, doc: Any) -> None:
        super().modify_document(doc)
        if self.failed:
            doc.template = words_alone("The layout has failed. The server's terminal says why.")
        elif not doc.roots and doc not in pn.state._templates:
            doc.template = words_alone("The layout shows nothing. Call .servable() on its page.")


def open_server(plan: Plan, offer: Offer, layout: str | None = None) -> Any:
    """Bind the port; return the server of `layout`, or of ours, whose loop the caller runs."""
    application = Application(_Layout(layout))
    try:
        port = plan.port or _free_port(plan.address)
        own_names = [f"{name}:{port}" for name in ("localhost", LOOPBACK, plan.address)]
        server = get_server(
            {"/": application},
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
            include_cookies=list(PAGE_COOKIES),
            include_headers=[],
            log_function=_send_at_once,
            auth_provider=Door(plan.password, plan.url(port, for_others=True), offer),
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise LabsError(f"port {plan.port} is in use; choose another with --port") from error
        cause = error.strerror or error
        raise LabsError(f"cannot listen on {plan.address} port {plan.port}: {cause}") from error
    server.io_loop.asyncio_loop.set_exception_handler(_report_unless_tab_closed)
    return server


def launch(
    *,
    problem: int | BaseProblem | None = None,
    ansatz: Any = None,
    loss: Callable[..., Any] | None = None,
    check_gradient: bool | None = None,
    store: str | os.PathLike[str] | None = None,
    port: int = 0,
) -> str:
    """Serve the dashboard in the background, as from a notebook, and return its address.

    Only this machine can reach it, and it ends when Python does. On JupyterHub the address is
    that of jupyter-server-proxy, which the hub must have.

    Parameters
    ----------
    problem, ansatz, loss, check_gradient, store : optional
        As for `Dashboard`.
    port : int, optional
        By default any free one.

    Examples
    --------
    >>> import labs_pce
    >>> from labs_pce.dashboard import launch
    >>> launch(problem=labs_pce.qubo([[1, -3], [0, 1]]), store="runs")[:17]
    'http://127.0.0.1:'
    """
    home = recipes.home_recipe(problem, ansatz, loss, check_gradient)
    plan, offer = Plan(port=port), Offer(history_in(folder_of(store), home))
    bound: Future[int] = Future()

    def serve() -> None:
        try:
            server = open_server(plan, offer)
            server.start()
        except Exception as error:
            bound.set_exception(error)
        else:
            bound.set_result(server.port)
            server.io_loop.start()

    threading.Thread(target=serve, name="labs-pce dashboard", daemon=True).start()
    if hub_path := os.getenv("JUPYTERHUB_SERVICE_PREFIX"):
        return f"{hub_path}proxy/{bound.result()}/"
    return plan.url(bound.result())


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
