"""What every request must pass, and what every response carries."""

import re
from collections.abc import Collection

from flask import Response, abort, request

_HEADERS = {
    # The same address is another picture for another rater, and a page's scores change.
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; img-src 'self'; style-src 'self'; script-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # With "no-referrer", browsers would hide the origin of our own forms.
    "X-Content-Type-Options": "nosniff",
}


def check_request(host_names: Collection[str] | None) -> None:
    """Refuse another site's posts, and a request for any host but those named."""
    host = request.headers.get("Host", "").lower()
    # Another site can point its own name at the loopback address, and would then count as this site.
    if host_names is not None and re.sub(r":\d+$", "", host).strip("[]") not in host_names:
        abort(403, "This survey answers only at the address that its server printed.")
    if request.method == "POST" and _is_from_another_site(host):
        abort(403, "That came from another site, so it was not accepted.")


def _is_from_another_site(host: str) -> bool:
    # Browsers give their own verdict over HTTPS and on loopback. It holds even if a proxy has rewritten the host.
    if site := request.headers.get("Sec-Fetch-Site"):
        return site != "same-origin"
    origin = request.headers.get("Origin")
    return origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")


def add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response
