"""The only changes that fdrl makes to Ray's internals: `ray.init` has no option for either."""

from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch


@contextmanager
def loopback_only() -> Iterator[None]:
    """A Ray that is started in this block listens on loopback alone, and asks no cloud metadata address."""
    with (
        # Ray reads the variable behind this when it is imported, which the user's program may have done already.
        patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False),
        # This server asks which cloud it is in, even with the dashboard and the usage statistics off.
        patch("ray._private.node.Node.start_api_server"),
    ):
        yield
