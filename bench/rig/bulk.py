"""One huge body, sent through a proxy with one end slow, and checked as it arrives."""
import contextlib
import http.server
import io
import random
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from .origin import connect
from .process import HOST, Invalid

BLOCK = random.Random(0).randbytes(64 << 10)
SLOW_BYTES_A_SECOND = 256 << 20
STALL_SECONDS = 1


@dataclass(frozen=True)
class Transfer:
    size: int  # a multiple of BLOCK's
    upload: bool
    chunked: bool
    cacheable: bool = False
    slow_sender: bool = False  # or else the receiver is slow

    def blocks(self) -> Iterator[bytes]:
        blocks = (BLOCK for _ in range(self.size // len(BLOCK)))
        return _slowly(blocks) if self.slow_sender else blocks

    def matches(self, pieces: Iterator[bytes]) -> bool:
        twice, received = BLOCK * 2, 0
        for piece in pieces if self.slow_sender else _slowly(pieces):
            if not twice.startswith(piece, received % len(BLOCK)):
                return False
            received += len(piece)
        return received == self.size


def _slowly(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Stalls after the first piece, then keeps to a rate."""
    start, passed = time.monotonic() + STALL_SECONDS, 0
    for piece in pieces:
        yield piece
        passed += len(piece)
        if (ahead := start + passed / SLOW_BYTES_A_SECOND - time.monotonic()) > 0.01:
            time.sleep(ahead)


def _read_exactly(stream: io.BufferedIOBase, count: int) -> Iterator[bytes]:
    while count and (piece := stream.read(min(count, len(BLOCK)))):
        count -= len(piece)
        yield piece


def _read_chunks(stream: io.BufferedIOBase) -> Iterator[bytes]:
    while size := int(stream.readline().strip() or b"0", 16):
        yield from _read_exactly(stream, size)
        stream.readline()
    stream.readline()


@contextlib.contextmanager
def serve_transfer(transfer: Transfer) -> Iterator[int]:
    """Yields the port of the transfer's origin."""
    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        rfile: io.BufferedReader

        def do_GET(self) -> None:
            self.send_response(200)
            self.send_header("Cache-Control", "max-age=86400" if transfer.cacheable else "no-store")
            if transfer.chunked:
                self.send_header("Transfer-Encoding", "chunked")
            else:
                self.send_header("Content-Length", str(transfer.size))
            self.end_headers()
            for block in transfer.blocks():
                self.send_piece(block)
            self.send_piece(b"")

        def send_piece(self, piece: bytes) -> None:
            self.wfile.write(b"%x\r\n%s\r\n" % (len(piece), piece) if transfer.chunked else piece)

        def do_POST(self) -> None:
            length = self.headers["Content-Length"]
            body = _read_exactly(self.rfile, int(length)) if length else _read_chunks(self.rfile)
            self.send_response(204 if transfer.matches(body) else 400)
            self.send_header("Connection", "close")
            self.end_headers()

        def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
            pass

        def handle(self) -> None:
            with contextlib.suppress(ConnectionError):  # the client reports a broken transfer
                super().handle()

    with http.server.ThreadingHTTPServer((HOST, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


def perform(transfer: Transfer, origin_port: int, proxy_port: int) -> None:
    url = f"http://{HOST}:{origin_port}/bulk"
    with connect(proxy_port) as connection:
        if transfer.upload:
            headers = {} if transfer.chunked else {"Content-Length": str(transfer.size)}
            connection.request("POST", url, transfer.blocks(), headers)
            whole = connection.getresponse().status == 204
        else:
            connection.request("GET", url)
            whole = transfer.matches(_read_exactly(connection.getresponse(), transfer.size + 1))
    if not whole:
        raise Invalid("the body did not arrive intact")
