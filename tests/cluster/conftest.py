import pytest

from tests.cluster.s3 import serve_s3


@pytest.fixture(scope="package")
def s3_server():
    with serve_s3() as server, pytest.MonkeyPatch.context() as patch:
        # Processes that the tests start inherit this, so none can look for another server.
        for name, value in server.environment.items():
            patch.setenv(name, value)
        yield server


@pytest.fixture
def s3(s3_server):
    s3_server.requests.clear()
    yield s3_server
    s3_server.intercept = None


@pytest.fixture
def bucket(s3):
    return s3.new_bucket()
