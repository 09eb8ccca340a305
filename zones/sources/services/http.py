"""HTTP with timeouts and patience. No address is ever shown, as ENTSO-E's holds the token."""

import time
from collections.abc import Callable
from typing import Any

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

CONNECT_TIMEOUT_SECONDS, READ_TIMEOUT_SECONDS = 10.0, 120.0
BACKOFF_SECONDS = (1.0, 4.0, 15.0)
THROTTLED_TRIES = 8
LONGEST_WAIT_SECONDS = 900
PASSING_FAULTS = (408, 429, 500, 502, 503, 504)


class ServiceError(Exception):
    """Why a download failed, in words that are safe to show."""


class PatientSession(requests.Session):
    """Tries again after a passing fault, as long as `Retry-After` asks, and tells `report` of each wait."""

    def __init__(self, report: Callable[[str], None]) -> None:
        super().__init__()
        self._report = report

    def send(self, request: requests.PreparedRequest, **kwargs: Any) -> requests.Response:
        kwargs["timeout"] = (CONNECT_TIMEOUT_SECONDS, READ_TIMEOUT_SECONDS)
        backoff = iter(BACKOFF_SECONDS)
        for tries_left in reversed(range(THROTTLED_TRIES)):
            asked = None
            try:
                response = super().send(request, **kwargs)
            except requests.Timeout:
                fault = "it did not answer in time"
            except requests.RequestException:
                fault = "the connection failed"
            else:
                if response.status_code not in PASSING_FAULTS:
                    return response
                fault, asked = f"it answered HTTP {response.status_code}", _retry_after(response)
            wait = next(backoff, None) if asked is None else asked
            if wait is None or not tries_left:
                break
            if wait > LONGEST_WAIT_SECONDS:
                raise ServiceError(f"{fault} and asks for a wait of {wait / 60:.0f} minutes")
            self._report(f"  {fault}; trying again in {wait:.0f} s")
            time.sleep(wait)
        raise ServiceError(fault)

    def json(self, url: str, parameters: dict[str, Any]) -> Any:
        """The reply's content, or None if the service has no data."""
        try:
            response = self.get(url, params=parameters)
        except requests.RequestException:
            raise ServiceError("its address is not valid") from None
        if response.status_code == 204:
            return None
        if not response.ok:
            raise ServiceError(f"it answered HTTP {response.status_code}: {' '.join(response.text.split())[:200]}")
        try:
            return response.json()
        except ValueError:
            raise ServiceError("its reply is not JSON") from None


def _retry_after(response: requests.Response) -> float | None:
    try:
        return Retry().parse_retry_after(response.headers["Retry-After"])
    except (KeyError, InvalidHeader):
        return None
