import logging
from uuid import uuid4

import pytest


@pytest.fixture(scope="session")
def s3_server():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """The address of an empty bucket on loopback."""
    import requests

    variables = {
        "AWS_ENDPOINT_URL_S3": s3_server,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    name = uuid4().hex
    requests.put(f"{s3_server}/{name}", timeout=60).raise_for_status()
    return f"s3://{name}"


@pytest.fixture(params=["disk", "s3"])
def location(request, tmp_path):
    """Where a run may go, in a folder whose name needs escaping."""
    return f"{request.getfixturevalue('bucket') if request.param == 's3' else tmp_path}/my runs/å+1"
