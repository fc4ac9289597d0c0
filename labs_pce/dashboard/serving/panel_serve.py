"""What keeps a page safe on Panel's own server, which has none of our server's defaults.

A script learns of that server only through private names, so pyproject.toml caps Panel and Bokeh.
"""

import time
from typing import Any, NoReturn

import panel as pn
from bokeh.settings import settings
from bokeh.util.token import check_token_signature, generate_jwt_token

from labs_pce.dashboard.serving.door import PAGE_COOKIES, VISITOR_COOKIE, words_alone
from labs_pce.errors import LabsError
from labs_pce.limits import is_loopback

_ADVICE = "Its owner can serve it with labs-pce dashboard FILE.py --share."


def guard_session() -> None:
    """Keep cookies and headers out of the page, and admit other machines only by a login."""
    context = pn.state.curdoc and pn.state.curdoc.session_context
    request = context and context.request
    if not hasattr(request, "remote_ip"):
        return  # A notebook, a script or a warm-up, which have no visitor.
    _clean_token(context)
    if pn.config.reuse_sessions:
        _refuse("This dashboard needs a session for each visitor, so leave out --reuse-sessions.")
    if getattr(request, "_panel_session_user", None) is None and not _is_from_here(request):
        _refuse("This dashboard has no login, so it opens only as localhost, on its own machine.")


def _is_from_here(request: Any) -> bool:
    """With --use-xheaders the visitor may state `remote_ip`, so the socket's peer counts too."""
    peer = request.connection.context.address
    # A Unix socket's peer has no address.
    return not peer or (is_loopback(peer[0]) and is_loopback(request.remote_ip))


def _clean_token(context: Any) -> None:
    """Bokeh has copied the request into a token, which it is about to write into the page.

    The session has read that token already, so `pn.state.cookies`, `headers` and `user` stay whole.
    """
    payload, key = dict(context.token_payload), settings.secret_key_bytes()
    ours = (VISITOR_COOKIE, *PAGE_COOKIES)
    cookies = payload.get("cookies", {})
    clean = {"headers": {}, "cookies": {name: cookies[name] for name in ours if name in cookies}}
    if payload | clean == payload:
        return
    signed = "." in context._token
    if signed and not (key and check_token_signature(context._token, key, signed=True)):
        _refuse("This server would copy your cookies into the page; it needs BOKEH_SECRET_KEY.")
    lifetime = payload.pop("session_expiry") - int(time.time())
    token = generate_jwt_token(context.id, key, signed, payload | clean, lifetime)
    adopt = context._set_session

    def adopt_with_clean_token(session: Any) -> None:
        del context._set_session
        session._token = token
        adopt(session)

    context._set_session = adopt_with_clean_token


def _refuse(reason: str) -> NoReturn:
    words = f"{reason} {_ADVICE}"
    pn.state.curdoc.template = words_alone(words)
    raise LabsError(words)
