"""The services' keys. They travel in addresses, so they are kept out of all that is shown or logged."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote, quote_plus

ENTSOE_TOKEN, OPEN_METEO_KEY = "ENTSOE_API_KEY", "OPEN_METEO_API_KEY"  # names of environment variables
LOGGERS_OF_ADDRESSES = ("entsoe.entsoe", "entsoe.decorators", "urllib3.connectionpool", "urllib3.connection")


def secret(variable: str) -> str:
    return os.environ.get(variable, "").strip()


def without_secrets(text: str) -> str:
    """A service or a proxy may repeat the address in its reply, whole or in part."""
    for key in filter(None, map(secret, (ENTSOE_TOKEN, OPEN_METEO_KEY))):
        for form in (quote_plus(key), quote(key), key, repr(key)[1:-1]):
            text = text.replace(form, "***")
    return re.sub(r"(?i)(securityToken|apikey)(=|%3D)[^\s&'\"]+", r"\1=***", text)


@contextmanager
def secrets_unlogged() -> Iterator[None]:
    def censor(record: logging.LogRecord) -> bool:
        record.msg, record.args = without_secrets(record.getMessage()), ()
        return True

    for name in LOGGERS_OF_ADDRESSES:
        logging.getLogger(name).addFilter(censor)
    try:
        yield
    finally:
        for name in LOGGERS_OF_ADDRESSES:
            logging.getLogger(name).removeFilter(censor)
