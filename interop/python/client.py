"""Makes the one call that its JSON argument describes, and reports it. A line of input cancels the call."""

import json
import os
import sys
import threading

import grpc

from wire import METHODS, SHAPES, as_record, decode, encode, report

plan = json.loads(sys.argv[1])
shape = SHAPES[plan["kind"]]
options = [
    ("grpc.enable_http_proxy", 0),
    # Newer versions refuse only some blocks over 8 KiB, at random. This makes them refuse all, as older ones do.
    ("grpc.absolute_max_metadata_size", 8192),
]


def cancel_on_input(call):
    if os.read(sys.stdin.fileno(), 1):
        call.cancel()


with grpc.insecure_channel(plan["address"], options) as channel:
    # Connecting must not use up a short deadline.
    grpc.channel_ready_future(channel).result(timeout=20)
    stub = getattr(channel, shape)("/echo.Echo/" + METHODS[plan["kind"]], encode, decode)
    is_single = shape.endswith("unary")
    call = (stub.future if is_single else stub)(
        iter(["hi"]) if shape.startswith("stream") else "hi",
        metadata=[tuple(entry) for entry in plan.get("headers", [])],
        timeout=plan.get("timeoutSeconds", 20),
    )
    threading.Thread(target=cancel_on_input, args=[call], daemon=True).start()

    texts = []
    try:
        texts.extend([call.result()] if is_single else call)
    except (grpc.RpcError, grpc.FutureCancelledError):
        pass  # The status below tells.
    report(
        code=call.code().name,
        details=call.details(),
        texts=texts,
        headers=as_record(call.initial_metadata()),
        trailers=as_record(call.trailing_metadata()),
    )
