"""Either end of an HTTP/2 connection, frame by frame. It reads only while a test waits on it, and
sends whatever it is told to, legal or not."""
import struct

import hpack

from .client import Client
from .content import KB
from .wire import CutShort, Wire, encode

PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
DATA, HEADERS, PRIORITY, RST_STREAM, SETTINGS, _, PING, GOAWAY, WINDOW_UPDATE, CONTINUATION = (
    range(10))
END_STREAM, ACK, END_HEADERS, PADDED = 1, 1, 4, 8
NO_ERROR, PROTOCOL_ERROR, INTERNAL_ERROR, REFUSED_STREAM, CANCEL = 0, 1, 2, 7, 8
CONNECT_ERROR, ENHANCE_YOUR_CALM, HTTP_1_1_REQUIRED = 10, 11, 13
MAX_STREAMS, INITIAL_WINDOW, ENABLE_CONNECT = 3, 4, 8
BOTH = ("h2", "http/1.1")
FIRST_WINDOW, HUGE_WINDOW, FRAME_SIZE = 65535, 1 << 30, 16 * KB


def frame(kind, flags, number, payload=b""):
    return len(payload).to_bytes(3, "big") + struct.pack(">BBI", kind, flags, number) + payload


def pairs(fields):
    """Lines such as "Range: bytes=0-3" become what HTTP/2 wants. Pairs stay as they are."""
    def pair(line):
        name, _, value = line.partition(": ")
        return name.lower(), value
    return [pair(field) if isinstance(field, str) else field for field in fields]


def inside(stream):
    """A Client whose socket is a tunnel."""
    assert stream.status == 200
    client = Client.__new__(Client)
    Wire.__init__(client, stream)
    client._method = client._site = None
    return client


class Stream:
    """stream["name"] is a field of the last head that has come, or None."""

    def __init__(self, connection, number):
        self.connection, self.number = connection, number
        self.heads, self.trailers, self.body = [], {}, bytearray()
        self.ended, self.reset_code = False, None
        self.window = connection.settings.get(INITIAL_WINDOW, FIRST_WINDOW)
        self.opens_window = True
        self.size = 0  # of the frames that have come
        self._taken = 0

    def __getitem__(self, name):
        values = [value for key, value in self.heads[-1] if key == name.lower()]
        return ", ".join(values) if values else None

    def __repr__(self):
        return f"<stream {self.number} {self.heads} {self.body[:99]!r} reset={self.reset_code}>"

    @property
    def is_over(self):
        return self.ended or self.reset_code is not None

    @property
    def has_head(self):
        return bool(self.heads) and not (self[":status"] or "").startswith("1")

    @property
    def status(self):
        return int(self.head()[":status"])

    @property
    def hit(self):
        return self.head()["x-cache"].startswith("HIT")

    @property
    def text(self):
        return self.finish().body.decode()

    def head(self):
        self.connection.until(lambda: self.has_head or self.is_over)
        assert self.has_head, self
        return self

    def read(self, size):
        self.connection.until(lambda: len(self.body) >= size or self.is_over)
        return bytes(self.body[:size])

    def finish(self):
        self.connection.until(lambda: self.is_over)
        assert self.ended, self
        return self

    def await_reset(self):
        self.connection.until(lambda: self.reset_code is not None)
        return self.reset_code

    def send_head(self, *fields, end=False):
        self.connection.send(self.connection.head_frames(self.number, pairs(fields), end))
        return self

    def send(self, data=b"", end=False, padding=0):
        """Waits for windows. It stops early if the stream is reset."""
        connection, data = self.connection, memoryview(encode(data))
        extra = padding + bool(padding)
        while self.reset_code is None:
            room = min(self.window, connection.window, FRAME_SIZE) - extra
            if data and room <= 0:
                connection.receive()
                continue
            piece, data = bytes(data[:room]), data[room:]
            self.window -= len(piece) + extra
            connection.window -= len(piece) + extra
            flags = (END_STREAM if end and not data else 0) | (PADDED if padding else 0)
            connection.send(frame(DATA, flags, self.number,
                                  bytes([padding]) + piece + bytes(padding) if padding else piece))
            if not data:
                break
        return self

    def reply(self, body="", *fields, status=200):
        self.send_head((":status", str(status)), f"Content-Length: {len(body)}", *fields,
                       end=not body)
        return self.send(body, end=True) if body else self

    def reset(self, code=CANCEL):
        self.connection.send(frame(RST_STREAM, 0, self.number, struct.pack(">I", code)))

    def open_window(self, size):
        self.connection.send(frame(WINDOW_UPDATE, 0, self.number, struct.pack(">I", size)))

    # A tunnel stands in for a socket, as TlsSocket and Wire need one.

    def sendall(self, data):
        self.send(data)

    def recv(self, size):
        data = self.read(self._taken + 1) and bytes(self.body[self._taken:self._taken + size])
        self._taken += len(data)
        return data

    def settimeout(self, *_):
        pass

    setsockopt = settimeout


class Http2:
    """`wire` has chosen h2. With an `authority`, this is the client's end."""

    def __init__(self, wire, authority=None, settings=None):
        self.wire, self.authority = wire, authority
        self.settings, self.streams, self.goaways = {}, {}, []
        self.window, self.pings, self.answers_pings = FIRST_WINDOW, 0, True
        self._encoder, self._decoder = hpack.Encoder(), hpack.Decoder(1 << 24)
        self._last_opened, self._accepted, self._pongs = -1, 0, 0
        assert wire.tls.selected_alpn_protocol() == "h2"
        if not authority:
            assert wire.read(len(PREFACE)) == PREFACE
        own = b"".join(struct.pack(">HI", *item) for item in (settings or {}).items())
        self.send((PREFACE if authority else b"") + frame(SETTINGS, 0, 0, own)
                  + frame(WINDOW_UPDATE, 0, 0, struct.pack(">I", HUGE_WINDOW)))

    def send(self, data):
        self.wire.send(data)

    def head_frames(self, number, fields, end):
        block = self._encoder.encode([(encode(name), encode(value)) for name, value in fields],
                                     huffman=False)
        pieces = [block[at:at + FRAME_SIZE] for at in range(0, len(block) or 1, FRAME_SIZE)]
        return b"".join(
            frame(CONTINUATION if n else HEADERS, (END_STREAM if end and not n else 0)
                  | (END_HEADERS if n == len(pieces) - 1 else 0), number, piece)
            for n, piece in enumerate(pieces))

    def new_stream(self):
        self._last_opened += 2
        return self.streams.setdefault(self._last_opened, Stream(self, self._last_opened))

    def request_fields(self, method, target):
        scheme, _, rest = (target if "://" in target
                           else f"https://{self.authority}{target}").partition("://")
        authority, slash, path = rest.partition("/")
        return [(":method", method), (":scheme", scheme), (":authority", authority),
                (":path", slash + path)]

    def ask(self, method, target, *fields, body=None, end=True):
        """Sends a request and does not wait for the response."""
        stream = self.new_stream().send_head(*self.request_fields(method, target), *fields,
                                             end=end and body is None)
        return stream if body is None else stream.send(body, end=end)

    def get(self, target, *fields):
        return self.ask("GET", target, *fields).finish()

    def connect(self, authority, *fields):
        return self.new_stream().send_head((":method", "CONNECT"), (":authority", authority),
                                           *fields)

    def accept(self):
        """The server's next request, once its head has come."""
        self.until(lambda: len(self.streams) > self._accepted)
        self._accepted += 1
        return list(self.streams.values())[self._accepted - 1]

    def go_away(self, last, code=NO_ERROR):
        self.send(frame(GOAWAY, 0, 0, struct.pack(">II", last, code)))

    def sync(self):
        """Returns once the other end has read all that was sent."""
        pongs = self._pongs
        self.send(frame(PING, 0, 0, bytes(8)))
        self.until(lambda: self._pongs > pongs)

    def until(self, condition):
        while not condition():
            self.receive()

    def read_to_end(self):
        try:
            self.until(lambda: False)
        except (CutShort, BrokenPipeError, ConnectionResetError):
            return self.goaways

    def _read_frame(self):
        head = self.wire.read(9)
        kind, flags, number = struct.unpack(">BBI", head[3:])
        return kind, flags, number, self.wire.read(int.from_bytes(head[:3], "big"))

    def receive(self):
        kind, flags, number, payload = self._read_frame()
        if kind == HEADERS and not self.authority:
            self.streams.setdefault(number, Stream(self, number))
        if stream := self.streams.get(number):
            self._take_for_stream(stream, kind, flags, payload)
        elif kind == SETTINGS and not flags:
            self._take_settings(dict(struct.iter_unpack(">HI", payload)))
        elif kind == PING:
            self._pongs += flags
            self.pings += not flags
            if not flags and self.answers_pings:
                self.send(frame(PING, ACK, 0, payload))
        elif kind == GOAWAY:
            self.goaways.append(struct.unpack(">II", payload[:8]))
        elif kind == WINDOW_UPDATE:
            self.window += int.from_bytes(payload, "big")

    def _take_settings(self, settings):
        window = self.settings.get(INITIAL_WINDOW, FIRST_WINDOW)
        for stream in self.streams.values():
            stream.window += settings.get(INITIAL_WINDOW, window) - window
        self.settings.update(settings)
        self.send(frame(SETTINGS, ACK, 0))

    def _take_for_stream(self, stream, kind, flags, payload):
        if kind == HEADERS:
            last = flags
            while not last & END_HEADERS:
                _, last, _, more = self._read_frame()
                payload += more
            fields = [(name.decode(), value.decode("latin-1"))
                      for name, value in self._decoder.decode(payload, raw=True)]
            if stream.has_head:
                stream.trailers = dict(fields)
            else:
                stream.heads.append(fields)
        elif kind == DATA:
            stream.body += payload
            if payload and stream.opens_window and not flags & END_STREAM:
                stream.open_window(len(payload))
        elif kind == RST_STREAM:
            stream.reset_code = int.from_bytes(payload, "big")
        elif kind == WINDOW_UPDATE:
            stream.window += int.from_bytes(payload, "big")
        if kind in (HEADERS, DATA):
            stream.size += 9 + len(payload)
            stream.ended = bool(flags & END_STREAM)
