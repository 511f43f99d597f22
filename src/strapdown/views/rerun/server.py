"""One port for a browser, in front of Rerun's two servers, which listen on loopback alone.

Rerun's page turns its analytics on unless the user's own configuration says otherwise, and fetches fonts
from outside. It is handed on with both taken out, and with a policy that lets it reach no other host.
"""

import ipaddress
import re
import socket
import threading
from contextlib import closing, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from urllib.parse import quote, urlsplit

import rerun as rr

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 9090
_KEPT_LIVE, _KEPT_LOG = "8MiB", "256MiB"  # for a browser that comes late, and must take in all of it first
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"
_LEFT_OUT = re.compile(rb'<link[^>]*href="https?:[^>]*>|<meta name="rerun-analytics"[^>]*>')
_ANALYTICS_OFF = b'<meta name="rerun-analytics" content="off" /></head>'
_STALL_S = 10.0  # after which a browser that takes nothing is cut off, as it would hold up every other
_LARGEST_REQUEST = 1 << 16


def serve(recording: rr.RecordingStream, host: str, port: int | None, live: bool) -> str:
    """Serve the recording from now on, and return its URL. With no port, take the usual or a free one."""
    try:
        front = _Front(host, _USUAL_PORT if port is None else port)
    except OSError:
        if port is not None:
            raise
        front = _Front(host, 0)
    kept, front.patience_s = (_KEPT_LIVE, _STALL_S) if live else (_KEPT_LOG, None)
    relay = recording.serve_relay(bind_ip=_LOOPBACK, grpc_port=0, server_memory_limit=kept)
    with socket.create_server((_LOOPBACK, 0)) as free:  # Rerun would not tell which port it had found
        front.pages, front.relay = free.getsockname()[1], urlsplit(relay).port or 0
    rr.serve_web_viewer(bind_ip=_LOOPBACK, web_port=front.pages, open_browser=False)
    threading.Thread(target=front.serve_forever, daemon=True).start()
    name = socket.gethostname() if front.address.is_unspecified else host
    return f"http://{f'[{name}]' if ':' in name else name}:{front.server_address[1]}"


class _Front(ThreadingHTTPServer):
    pages = relay = 0
    patience_s: float | None = None
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")  # Windows would share a port in use

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.address = ipaddress.ip_address(self.socket.getsockname()[0])

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # without asking a name server who we are


class _Handler(BaseHTTPRequestHandler):
    server: _Front

    def do_GET(self) -> None:
        if self.path == "/":  # only the browser knows by which name it reaches us
            source = quote(f"rerun+http://{self.headers.get('Host', '')}/relay", safe="")
            self.send_response(HTTPStatus.FOUND)
            self.send_header(
                "Location", f"/?url={source}&analytics=off&persist=0&theme=dark&hide_welcome_screen"
            )
            self.end_headers()
        else:
            self._hand_on(self.server.pages, None)

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if self.path.endswith("/ReadMessages") and length.isdecimal() and int(length) <= _LARGEST_REQUEST:
            self.connection.settimeout(self.server.patience_s)
            self._hand_on(self.server.relay, self.rfile.read(int(length)))
        else:
            self.send_error(HTTPStatus.FORBIDDEN, "This view can only be read")

    def _hand_on(self, port: int, body: bytes | None) -> None:
        if self.server.address.is_loopback and not _is_local(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Call this view localhost")  # or any site could, by its DNS
            return
        kept = {name: value for name in ("Content-Type", "Accept") if (value := self.headers.get(name))}
        with suppress(OSError, HTTPException), closing(HTTPConnection(_LOOPBACK, port)) as inner:
            inner.request(self.command, self.path, body, kept)
            answer = inner.getresponse()
            page = answer.headers.get_content_type() == "text/html"
            self.send_response(answer.status)
            for name, value in answer.getheaders():
                if name.lower().startswith(("content-type", "grpc-", "rerun-")):
                    self.send_header(name, value)
            self.send_header("Content-Security-Policy", _POLICY)
            self.end_headers()
            if page:
                self.wfile.write(_LEFT_OUT.sub(b"", answer.read()).replace(b"</head>", _ANALYTICS_OFF))
            while piece := answer.read1(1 << 16):
                self.wfile.write(piece)

    def log_message(self, format: str, *arguments: object) -> None:
        pass


def _is_local(host: str) -> bool:
    return re.fullmatch(r"(localhost|127(\.\d+){3}|\[::1\])(:\d+)?", host.lower()) is not None
