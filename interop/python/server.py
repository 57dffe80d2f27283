"""An Echo service that reports each call. The text "fail" fails it, and "hang" leaves it to the client to end."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc

from wire import METHODS, SHAPES, as_record, decode, encode, report


def answer(text, context):
    headers = as_record(context.invocation_metadata())
    ended = threading.Event()
    if not context.add_callback(ended.set):
        ended.set()
    report(event="started", headers=headers, secondsLeft=context.time_remaining())
    if text == "hang":
        if ended.wait(60):
            report(event="abandoned", headers=headers)
        return text

    context.set_trailing_metadata(
        [
            ("x-request-id", "from-python"),
            ("x-tag", "a"),
            ("x-tag", "b"),
            ("x-blob-bin", b"\x00\xff"),
            ("x-blob-bin", b",\x01\x02"),
        ]
    )
    if text == "fail":
        context.abort(grpc.StatusCode.FAILED_PRECONDITION, "100% übel ✗")
    context.send_initial_metadata([("x-served-by", "python")])
    return text


def handler(shape):
    def single(request, context):
        return answer("+".join(request) if shape.startswith("stream") else request, context)

    def stream(request, context):
        yield single(request, context)

    make = getattr(grpc, shape + "_rpc_method_handler")
    return make(single if shape.endswith("unary") else stream, decode, encode)


handlers = {METHODS[kind]: handler(shape) for kind, shape in SHAPES.items()}
server = grpc.server(ThreadPoolExecutor(8), [grpc.method_handlers_generic_handler("echo.Echo", handlers)])
port = server.add_insecure_port("127.0.0.1:0")
server.start()
report(event="listening", port=port)
# The input closes when the tests end, however they end.
sys.stdin.read()
server.stop(0)
