"""Who comes in: the login, and the cookie that says whose runs are whose."""

import asyncio
import hmac
import re
import secrets
from collections.abc import Callable
from html import escape
from typing import NamedTuple
from urllib.parse import urlsplit

import panel as pn
from bokeh.server.auth_provider import AuthProvider
from bokeh.server.util import create_hosts_allowlist
from bokeh.server.views.doc_handler import DocHandler
from tornado.web import RequestHandler

from labs_pce.dashboard.assets import render
from labs_pce.dashboard.kept.history import History
from labs_pce.problem.base import BaseProblem

LOOPBACK = "127.0.0.1"
VISITOR_COOKIE = "labs_pce_visitor"
PAGE_COOKIES = ("labs_pce_theme", "labs_pce_guide")
COOKIE_SECONDS = 400 * 86_400
"""The longest that browsers allow. Each visit renews it."""

_LOGIN_DAYS = 30
_PAUSE_AFTER_MISTAKE = 1


class Offer(NamedTuple):
    """What a server opens. A problem or a store that its flags chose overrides the layout's."""

    history: History
    problem: BaseProblem | None = None
    store_is_chosen: bool = False


class Arrival(NamedTuple):
    """What this server adds to a request, as its attribute `arrival`. It is in no token."""

    secret: str
    url_for_others: str
    offer: Offer
    has_login: bool


def arrival() -> Arrival | None:
    """None under any server but that of `labs-pce dashboard`."""
    context = pn.state.curdoc and pn.state.curdoc.session_context
    return getattr(context.request, "arrival", None) if context else None


def visitor_secret(cookie: str | None) -> str:
    """The secret that a browser has sent, or else a new one."""
    if cookie and re.fullmatch(r"[\w-]{20,64}", cookie, re.ASCII):
        return cookie
    return secrets.token_urlsafe(24)


def words_alone(words: str) -> str:
    """The template of a page with nothing else: no token, and so no websocket."""
    return f"{{% block head %}}{{% endblock %}}{{% block body %}}{escape(words)}{{% endblock %}}"


class Door(AuthProvider):
    """Asks for the one password, if there is one, and gives each visitor their cookie.

    Panel's own login page loads from a CDN, and takes a password that names a file for that file.
    """

    def __init__(self, password: str | None, url_for_others: str, offer: Offer) -> None:
        self._password, self._url_for_others = password, url_for_others
        self._offer = offer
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
        arrival = Arrival(secret, self._url_for_others, self._offer, bool(self._password))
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
