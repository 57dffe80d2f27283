"""What the client and the server share. Only a Note's text is coded, which spares the tests protoc."""

import json
import sys

METHODS = {
    "unary": "Unary",
    "serverStream": "ServerStream",
    "clientStream": "ClientStream",
    "bidi": "Bidi",
}
SHAPES = {
    "unary": "unary_unary",
    "serverStream": "unary_stream",
    "clientStream": "stream_unary",
    "bidi": "stream_stream",
}


def encode(text):
    data = text.encode()
    assert len(data) < 128, "a longer text needs a second length byte"
    return bytes([0x0A, len(data)]) + data


def decode(note):
    return note[2:].decode()


def as_record(metadata):
    """Each key's values in order, with binary ones in hex."""
    record = {}
    for key, value in metadata or ():
        record.setdefault(key, []).append(value.hex() if isinstance(value, bytes) else value)
    return record


def report(**fields):
    # One write, so that the lines of two threads cannot mix.
    sys.stdout.write(json.dumps(fields) + "\n")
    sys.stdout.flush()
