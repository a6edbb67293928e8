"""A client that sends exactly what it is told to."""
import socket

from .network import family_of
from .waiting import PATIENCE
from .wire import Response, Wire, encode, has_field, head


def host_of(target):
    if target.startswith(("/", "*")):
        return "proxy.test"
    return target.split("://", 1)[-1].split("/")[0].split("?")[0].rpartition("@")[2]


class Client(Wire):
    """One connection to the proxy. Fields are given as lines: "Range: bytes=0-3"."""

    def __init__(self, address, port, source=None, receive_buffer=None):
        sock = socket.socket(family_of(address))
        sock.settimeout(PATIENCE)
        if receive_buffer:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        if source:
            sock.bind((source, 0))
        sock.connect((address, port))
        super().__init__(sock)
        self._method = "GET"

    @staticmethod
    def format(method, target, *fields, body=None, version="1.1"):
        if not has_field(fields, "host"):
            fields = (f"Host: {host_of(target)}", *fields)
        if body is not None and not has_field(fields, "content-length", "transfer-encoding"):
            fields = (*fields, f"Content-Length: {len(body)}")
        return head(f"{method} {target} HTTP/{version}", fields) + encode(body or b"")

    def ask(self, method, target, *fields, **options):
        """Sends a request and does not wait."""
        self._method = method
        self.send(self.format(method, target, *fields, **options))
        return self

    def head(self):
        """The next response, be it interim or final, with its body still unread."""
        return Response(self, self._method)

    def response(self):
        return self.head().finish()

    def request(self, method, target, *fields, **options):
        return self.ask(method, target, *fields, **options).response()

    def get(self, target, *fields, **options):
        return self.request("GET", target, *fields, **options)
