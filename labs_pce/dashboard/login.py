"""A login with one password for all visitors.

Panel's own login page loads from a CDN, and takes a password that names a file for that file.
"""

import asyncio
import hmac
import secrets
from collections.abc import Callable
from urllib.parse import urlsplit

from bokeh.server.auth_provider import AuthProvider
from bokeh.server.util import create_hosts_allowlist
from tornado.web import RequestHandler

from labs_pce.dashboard.markup import render

_DAYS = 30
_PAUSE_AFTER_MISTAKE = 1


class PasswordLogin(AuthProvider):
    def __init__(self, password: str) -> None:
        self._password = password
        # Cookies ignore ports, so two dashboards on one host must not use the same name.
        self.cookie = f"labs_pce_{secrets.token_hex(4)}"
        super().__init__()

    @property
    def get_user(self) -> Callable[[RequestHandler], str | None]:
        return self._visitor

    @property
    def login_url(self) -> str:
        return "/login"

    @property
    def login_handler(self) -> type[RequestHandler]:
        return _LoginPage

    def accepts(self, password: str) -> bool:
        return hmac.compare_digest(password.encode(), self._password.encode())

    def _visitor(self, handler: RequestHandler) -> str | None:
        name = handler.get_signed_cookie(self.cookie, max_age_days=_DAYS)
        return name.decode() if name else None


class _LoginPage(RequestHandler):
    """Names no path of its own, so it works under whatever prefix a proxy adds."""

    def get(self) -> None:
        self.write(render("login.html", mistaken=False))

    async def post(self) -> None:
        login: PasswordLogin = self.application.auth_provider  # type: ignore[attr-defined]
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
            login.cookie, secrets.token_hex(8), _DAYS,
            path="", httponly=True, samesite="Lax", secure=origin.scheme == "https",
        )  # fmt: skip
        # Only the query of the link is followed, so the login cannot lead to another site.
        _, _, query = self.get_query_argument("next", "").partition("?")
        self.redirect(f"./?{query}" if query else "./", status=303)
