"""The routes, their guards, and the server that answers them."""

import functools
import ipaddress
import logging
import re
import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import flask
from plotly.offline import get_plotlyjs
from waitress import wasyncore
from waitress.server import create_server

from cellwarden.app.report import page
from cellwarden.lab.store.reading import NotFoundError, opened
from cellwarden.plugins import CellwardenError, InputError

from . import live, stored
from .label import label_svg

if TYPE_CHECKING:
    from cellwarden.app.monitor.watch import Monitor

USUAL_PORT = 8765
POLICY = "script-src 'self'; connect-src 'self'; img-src 'self' data: blob:; base-uri 'none'"
HEADERS = {
    "Content-Security-Policy": "frame-ancestors 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
HERE = Path(__file__).parent


@functools.cache
def _scripts() -> dict[str, str]:
    own = (HERE / "live.js").read_text(encoding="utf-8")
    return {"plotly": get_plotlyjs(), "page": page.packaged("page.js"), "live": own}


def site(store: Path | None, monitor: "Monitor | None", heading: str = "") -> flask.Flask:
    app = flask.Flask(__name__, static_folder=None)
    app.json.sort_keys = False  # type: ignore[attr-defined]
    style = f"<style>{(HERE / 'live.css').read_text(encoding='utf-8')}</style>"
    places = [page.Link("Live", "/")] * bool(monitor)
    places += [page.Link("Batteries", "/batteries")] * bool(store)
    menu = f"<nav>{''.join(map(page.text, places))}</nav>" if store else ""

    def whole(title: str, lead: str, parts: Iterable[str], script: str = "page") -> str:
        scripts = "".join(
            f'<script src="/scripts/{name}.js"></script>' for name in ("plotly", script)
        )
        return page.page(title, lead, [style, menu, *parts], policy=POLICY, scripts=scripts)

    @app.get("/scripts/<any(plotly, page, live):name>.js")
    def script(name: str) -> Any:
        response = flask.Response(_scripts()[name], mimetype="text/javascript")
        response.add_etag()
        return response.make_conditional(flask.request)

    @app.errorhandler(CellwardenError)
    def explain(error: CellwardenError) -> Any:
        missing = isinstance(error, NotFoundError)
        said = error.rule if isinstance(error, InputError) else str(error)
        return whole("Not found" if missing else "The store", said, []), 404 if missing else 503

    if monitor:
        _add_live(app, monitor, functools.partial(whole, heading, script="live"))
    else:
        app.get("/", endpoint="home")(lambda: flask.redirect("/batteries"))
    if store:
        _add_stored(app, store, whole)
    return app


def _add_live(app: flask.Flask, monitor: "Monitor", whole: Any) -> None:
    @app.get("/")
    def home() -> Any:
        return whole(f"Watching {monitor.source.name}.", live.body(monitor))

    @app.get("/api/status")
    def status() -> Any:
        return monitor.status()

    @app.get("/parts/now")
    def now() -> Any:
        return live.parts(monitor)

    @app.get("/parts/trends/<any(recent, whole):span>")
    def trends(span: str) -> Any:
        return flask.Response(live.trends(monitor, span == "whole"), mimetype="application/json")


def _add_stored(app: flask.Flask, path: Path, whole: Any) -> None:
    @app.get("/batteries")
    def batteries() -> Any:
        with opened(path) as store:
            return whole(*stored.registry(store))

    @app.get("/batteries/<code>")
    def battery(code: str) -> Any:
        with opened(path) as store:
            return whole(*stored.battery(store, store.battery(code)))

    @app.get("/batteries/<code>/label.svg")
    def label(code: str) -> Any:
        with opened(path) as store:
            return flask.Response(label_svg(store.battery(code)), mimetype="image/svg+xml")

    @app.get("/experiments/<code>")
    def experiment(code: str) -> Any:
        with opened(path) as store:
            return whole(*stored.experiment(store, store.experiment(code)))


def _is_ours(host: str, names: set[str], loopback: bool) -> bool:
    """Another site can point its own name at this machine, but cannot pass for an address."""
    found = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d+)?", host.lower())
    if not found:
        return False
    try:
        return ipaddress.ip_address(found[1] or found[2]).is_loopback or not loopback
    except ValueError:
        return (found[2] or "").removesuffix(".") in names


def _guard(app: flask.Flask, names: set[str], loopback: bool) -> None:
    @app.before_request
    def check() -> Any:
        if not _is_ours(flask.request.environ.get("HTTP_HOST", ""), names, loopback):
            said = "The Host header does not name this server. --allow-host admits further names.\n"
            return flask.Response(said, 400, mimetype="text/plain")
        if flask.request.method not in ("GET", "HEAD"):
            allow = {"Allow": "GET, HEAD"}
            return flask.Response("This page is read-only.\n", 405, allow, mimetype="text/plain")
        return None

    @app.after_request
    def mark(response: flask.Response) -> flask.Response:
        response.headers.update(HEADERS)
        response.headers["Cache-Control"] = "no-cache" if response.get_etag()[0] else "no-store"
        return response


def _bind(host: str, port: int | None) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
        return socket.create_server(
            (address[0], USUAL_PORT if port is None else port), family=family
        )
    except (OSError, UnicodeError) as error:
        if port is None:
            return _bind(host, 0)
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}, port {port}: {cause}") from None


@contextmanager
def serving(app: flask.Flask, host: str, port: int | None, names: Iterable[str]) -> Iterator[str]:
    """Answers from other threads meanwhile, and gives the address to open."""
    listener, channels = _bind(host, port), dict[int, Any]()
    address, port = listener.getsockname()[:2]
    ip = ipaddress.ip_address(address)
    own = ["localhost", host, *names, *([] if ip.is_loopback else [socket.gethostname()])]
    _guard(app, {name.lower() for name in own}, ip.is_loopback)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of every wait
    server: Any = create_server(
        app, channels, sockets=[listener], ident="Cellwarden", max_request_body_size=4096
    )
    thread = threading.Thread(target=server.run, name="page", daemon=True)
    thread.start()
    shown = "localhost" if ip.is_unspecified else f"[{ip}]" if ip.version == 6 else ip
    try:
        yield f"http://{shown}:{port}/"
    finally:
        server.task_dispatcher.shutdown(timeout=1)
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
        thread.join(2)
