"""An S3 bucket on moto's server at 127.0.0.1, which counts what it is asked for."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import fsspec


@dataclass(frozen=True)
class Bucket:
    """The storage options of `s3://bucket`, and the bytes in the body of each response."""

    options: dict[str, str]
    responses: list[int]


@contextmanager
def counting_bucket() -> Iterator[Bucket]:
    from moto.moto_server.werkzeug_app import create_backend_app
    from werkzeug.serving import make_server

    moto, responses = create_backend_app("s3"), []

    def counting(environ: dict, start_response: Callable) -> list[bytes]:
        body = b"".join(moto(environ, start_response))
        responses.append(len(body))
        return [body]

    logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    server = make_server("127.0.0.1", 0, counting, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    options = {"endpoint_url": f"http://127.0.0.1:{server.port}", "key": "none", "secret": "none"}
    try:
        fsspec.filesystem("s3", **options).mkdir("bucket")
        yield Bucket(options, responses)
    finally:
        server.shutdown()
