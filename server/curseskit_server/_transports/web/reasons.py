"""Why a browser's request or socket is refused, and the HTTP status for each reason."""

from http import HTTPStatus
from typing import Final

from ..._errors import CLOSING, Refusal
from ..._network.metrics_endpoint import NOT_HTTP
from ..._network.reasons import BUSY, LOGIN_TIMEOUT, NO_FILES, TOO_OFTEN

BAD_REQUEST: Final = Refusal("protocol", NOT_HTTP.decode().strip())
BAD_TLS: Final = Refusal("protocol", "This port needs https.")
BAD_MESSAGE: Final = Refusal("protocol", "The page sent what this server cannot read. Please reload it.")
NOT_A_SOCKET: Final = Refusal(
    "protocol", "That is no WebSocket handshake. A proxy must pass on Upgrade and Connection."
)
BAD_FORWARDED_FOR: Final = Refusal("proxy_header", "The proxy's X-Forwarded-For header does not end in an address.")
LONG_HEAD: Final = Refusal("long_request", "That request's address and headers are too long.")
LONG_BODY: Final = Refusal("long_form", "That form is too long.")
NO_LENGTH: Final = Refusal("protocol", "An upload needs a Content-Length.")
SLOW_REQUEST: Final = Refusal("slow_request", "That request took too long.")
#: Only the reason, since the message has the site's URL.
WRONG_HOST: Final = "wrong_host"
WRONG_ORIGIN: Final = Refusal("wrong_origin", "Only this server's own page may ask that.")
WRONG_PASSWORD: Final = Refusal("login_failed", "That name and password are not right.")
SPENT_LINK: Final = Refusal("login_failed", "That link has been used, or is more than two minutes old.")
LARGE_KEYS: Final = Refusal("login_failed", "Your keys do not fit in a cookie. Ask for a link with one smaller key.")
NO_LONGER_ADMITTED: Final = Refusal("login_failed", "The login of this browser no longer gives access.")
NOT_SIGNED_IN: Final = Refusal("login_failed", "Sign in first.")
SILENT: Final = Refusal("keepalive", "Your browser has stopped answering.")

_STATUSES: Final = {
    **dict.fromkeys((BUSY.reason, CLOSING.reason, NO_FILES.reason), HTTPStatus.SERVICE_UNAVAILABLE),
    **dict.fromkeys((LOGIN_TIMEOUT.reason, SLOW_REQUEST.reason), HTTPStatus.REQUEST_TIMEOUT),
    **dict.fromkeys((WRONG_ORIGIN.reason, WRONG_PASSWORD.reason), HTTPStatus.FORBIDDEN),
    TOO_OFTEN.reason: HTTPStatus.TOO_MANY_REQUESTS,
    LONG_HEAD.reason: HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE,
    LONG_BODY.reason: HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    WRONG_HOST: HTTPStatus.MISDIRECTED_REQUEST,
}


def status_of(refusal: Refusal) -> HTTPStatus:
    return _STATUSES.get(refusal.reason, HTTPStatus.BAD_REQUEST)
