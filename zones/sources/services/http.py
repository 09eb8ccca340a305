"""HTTP with timeouts and patience. No address is ever shown, as some hold a key."""

import html
import re
import time
from collections.abc import Callable
from typing import Any

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from zones.sources.services.keys import without_secrets

CONNECT_TIMEOUT_SECONDS, READ_TIMEOUT_SECONDS = 10.0, 120.0
BACKOFF_SECONDS = (1.0, 4.0, 15.0)
THROTTLED_TRIES = 8
LONGEST_WAIT_SECONDS = 900
PASSING_FAULTS = (408, 429, 500, 502, 503, 504)
READ_OF_A_REFUSAL, SHOWN_OF_A_REFUSAL = 20_000, 400  # characters


class ServiceError(Exception):
    """Why a download failed, in words that are safe to show."""


class PatientSession(requests.Session):
    """Tries again after a passing fault, as long as `Retry-After` asks, and tells `report` of each wait."""

    def __init__(self, report: Callable[[str], None]) -> None:
        super().__init__()
        self._report = report
        self.last_reply: requests.Response | None = None  # a library that is given this session may not pass it on

    def send(self, request: requests.PreparedRequest, **kwargs: Any) -> requests.Response:
        kwargs["timeout"] = (CONNECT_TIMEOUT_SECONDS, READ_TIMEOUT_SECONDS)
        backoff = iter(BACKOFF_SECONDS)
        for tries_left in reversed(range(THROTTLED_TRIES)):
            asked = None
            try:
                self.last_reply = response = super().send(request, **kwargs)
            except requests.Timeout:
                fault = "it did not answer in time"
            except requests.RequestException:
                fault = "the connection failed"
            else:
                if response.status_code not in PASSING_FAULTS:
                    return response
                fault, asked = refusal(response), _retry_after(response)
            wait = next(backoff, None) if asked is None else asked
            if wait is None or not tries_left:
                break
            if wait > LONGEST_WAIT_SECONDS:
                raise ServiceError(f"{fault}; it asks for a wait of {wait / 60:.0f} minutes")
            self._report(f"  {fault}; trying again in {wait:.0f} s")
            time.sleep(wait)
        raise ServiceError(fault)

    def json(self, url: str, parameters: dict[str, Any], key_variable: str = "") -> Any:
        """The reply's content, or None if the service has no data. `key_variable` names where its key came from."""
        try:
            response = self.get(url, params=parameters)
        except requests.RequestException:
            raise ServiceError("its address is not valid") from None
        if response.status_code == 204:
            return None
        if not response.ok:
            raise ServiceError(refusal(response, key_variable))
        try:
            return response.json()
        except ValueError:
            raise ServiceError("its reply is not JSON") from None


def refusal(response: requests.Response, key_variable: str = "") -> str:
    """The status and the service's own reason, on one line that is safe to show."""
    text = without_secrets(response.text)[:READ_OF_A_REFUSAL]
    # ENTSO-E's XML and Open-Meteo's JSON have a field for it. Of any other reply, the words are taken.
    stated = re.findall(
        r'<text>(?:<!\[CDATA\[)?(.*?)(?:\]\]>)?</text>|"reason"\s*:\s*"((?:\\.|[^"\\])*)"', text, re.DOTALL
    )
    words = " ".join(map("".join, stated)) or re.sub(r"<[^<>]*>", " ", text)
    printable = "".join(letter if letter.isprintable() else " " for letter in html.unescape(words))
    reason = " ".join(without_secrets(printable).split())[:SHOWN_OF_A_REFUSAL].rstrip(".")
    hint = f"; check the token in {key_variable}" if key_variable and response.status_code in (401, 403) else ""
    return f"it answered HTTP {response.status_code}{hint}" + (f" ({reason})" if reason else "")


def _retry_after(response: requests.Response) -> float | None:
    try:
        return Retry().parse_retry_after(response.headers["Retry-After"])
    except (KeyError, InvalidHeader):
        return None
