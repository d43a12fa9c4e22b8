"""`serve_survey`: the site under waitress."""

import ipaddress
import logging
import os
import socket
from collections.abc import Callable
from pathlib import Path

from applications.evaluation.survey.live import LiveSurvey
from applications.evaluation.survey.store import open_store
from gmodels._atomic import check_destination
from gmodels._extras import require

_LARGEST_REQUEST = 16 * 1024
_WAITRESS = {
    "ident": "",
    "max_request_body_size": _LARGEST_REQUEST,
    "max_request_header_size": 32 * 1024,
    # A browser keeps six connections open, so the default of 100 would stall the seventeenth rater.
    "connection_limit": 500,
    "asyncore_use_poll": True,
    "channel_timeout": 30,
    "cleanup_interval": 5,
}


def serve_survey(
    path: str | os.PathLike[str],
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    ready: Callable[[str], object] | None = None,
) -> None:
    """Serve a survey until interrupted. This needs the ``survey`` extra.

    Parameters
    ----------
    path : str or path
        A store from `create_survey`. Ratings are added to it as they come.
    host : str
        The address to listen on. With any but a loopback address, whoever can reach it may take part.
    port : int
        With 0, a free one is chosen.
    ready : callable, optional
        Called with the site's URL once it takes connections.
    """
    require("flask", "survey")
    waitress, path = require("waitress", "survey"), Path(path)
    from applications.evaluation.survey.site import make_site

    with open_store(path) as database, _listen(host, port) as listener:
        check_destination(path)
        address, port = listener.getsockname()[:2]
        is_private = ipaddress.ip_address(address).is_loopback
        names = {"localhost", "127.0.0.1", "::1", address, host.lower()} if is_private else None
        site = make_site(LiveSurvey(database), host_names=names, largest_request=_LARGEST_REQUEST)
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # It warns whenever a request has to wait.
        server = waitress.create_server(site, sockets=[listener], **_WAITRESS)
        try:
            if ready:
                ready(site_url(address, port))
            server.run()
        finally:
            server.close()


def site_url(address: str, port: int) -> str:
    """Where a browser finds a server that listens on this address."""
    if ipaddress.ip_address(address).is_unspecified:
        return f"http://{socket.gethostname()}:{port}/"
    return f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"


def _listen(host: str, port: int) -> socket.socket:
    if not host.strip():  # To a socket, no host means every address.
        raise ValueError("the host is empty; give an address, such as 127.0.0.1")
    if port not in range(65536):
        raise ValueError(f"the port must be from 0 to 65535, not {port}")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise ValueError(f"cannot listen on {host}, port {port}: {reason}; choose another host or port") from error
