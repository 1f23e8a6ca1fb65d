"""Calls to REDCap's API. Every failure is a `RedcapError` that a person can act on."""

import csv
import json
import re
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import httpx2

from app import outbound
from app.errors import Refused

Row = dict[str, str]

TIMEOUT_SECONDS = 20.0
REPLY_LIMIT = 20 * 1024 * 1024
_LONGEST_QUOTE = 300
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


class RedcapError(Refused):
    """REDCap could not be used."""


class Rejected(RedcapError):
    """REDCap understood and said no, so the same request would fail again."""


class Interrupted(RedcapError):
    """The same request may well succeed later."""


@dataclass(frozen=True)
class Client:
    address: str
    token: str = field(repr=False)
    allowed_hosts: Sequence[str]
    # Called with the host before each request, and raises to hold it back.
    admit: Callable[[str], None]

    def project(self) -> Row:
        reply = self._call({"content": "project"})
        return _rows([reply] if isinstance(reply, dict) else None)[0]

    def table(self, content: str) -> list[Row]:
        return _rows(self._call({"content": content}))

    def next_record_name(self) -> str:
        """It creates no record. The reply is not JSON."""
        return str(self._call({"content": "generateNextRecordName"}, as_text=True)).strip('" \r\n')

    def export(
        self, fields: Sequence[str], records: Iterable[str] = (), since: datetime | None = None
    ) -> list[Row]:
        """With no `records`, all of them. REDCap reads `since` as its own local time."""
        request = {"content": "record", "type": "flat", "rawOrLabel": "raw"}
        request["exportDataAccessGroups"] = "true"
        request |= {f"fields[{n}]": name for n, name in enumerate(fields)}
        request |= {f"records[{n}]": name for n, name in enumerate(records)}
        if since:
            request["dateRangeBegin"] = f"{since:%Y-%m-%d %H:%M:%S}"
        rows = _rows(self._call(request))
        # REDCap silently leaves out what the token may not export, which would read as empty.
        if withheld := [name for name in fields if rows and name not in rows[0]]:
            text = f"REDCap left {', '.join(withheld)} out of its reply. The token's owner needs "
            raise Rejected(f"{text}the Full Data Set export right.", code="redcap_fields_withheld")
        return rows

    def write(self, rows: list[Row]) -> None:
        """The rows of one record."""
        request = {"content": "record", "type": "flat", "overwriteBehavior": "normal"}
        request |= {"dateFormat": "YMD", "returnContent": "count", "data": json.dumps(rows)}
        reply = self._call(request)
        if not isinstance(reply, dict) or str(reply.get("count")) != "1":
            text = "REDCap did not confirm that it had saved the record."
            raise Rejected(text, code="redcap_not_saved")

    def _call(self, request: Row, *, as_text: bool = False) -> Any:
        host = outbound.host_of(self.address)
        # Checked each time, since the operator may have withdrawn the host.
        if not outbound.is_allowed(self.address, self.allowed_hosts):
            text = f"BARD is not allowed to call {host} at this address. Whoever runs BARD can "
            raise Rejected(f"{text}add it to BARD_REDCAP_HOSTS.", code="redcap_host_not_allowed")
        self.admit(host)
        try:
            status, body = self._post(request)
        except httpx2.TimeoutException:
            text = f"REDCap did not answer within {TIMEOUT_SECONDS:g} seconds."
            raise Interrupted(text, code="redcap_unreachable") from None
        except (httpx2.HTTPError, httpx2.InvalidURL) as error:
            text = outbound.why_unreached(host, error)
            raise Interrupted(text, code="redcap_unreachable") from None
        # Some errors quote the request.
        body = re.sub(re.escape(self.token), "(token)", body, flags=re.IGNORECASE)
        if as_text and status == 200 and not _embedded_error(body):
            return body
        return _understood(status, body, importing="data" in request)

    def _post(self, request: Row) -> tuple[int, str]:
        data = {**request, "token": self.token, "format": "json", "returnFormat": "json"}
        deadline, body = time.monotonic() + TIMEOUT_SECONDS, bytearray()
        with outbound.post(
            self.address,
            data=data,
            # Never unpacked, so a small reply cannot grow past the limit.
            headers={"Accept-Encoding": "identity"},
            timeout=TIMEOUT_SECONDS,
        ) as response:
            for chunk in response.iter_raw():
                body += chunk
                if len(body) > REPLY_LIMIT:
                    text = f"REDCap's reply is larger than the limit of {REPLY_LIMIT >> 20} MB."
                    raise Rejected(text, code="redcap_reply_too_large")
                if time.monotonic() > deadline:
                    raise httpx2.ReadTimeout("The reply came too slowly.")
        return response.status_code, body.decode("utf-8-sig", "replace")


def _understood(status: int, body: str, *, importing: bool) -> Any:
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        reply = None
    failed = isinstance(reply, dict) and "error" in reply
    if status == 200 and reply is not None and not failed:
        return reply
    said = _complaint(str(reply["error"]) if failed else _embedded_error(body))
    if 300 <= status < 400:
        text = "This address redirects, and BARD follows no redirects. Use the API address that "
        raise Rejected(f"{text}REDCap's API documentation page shows.", code="redcap_redirect")
    if status in (401, 403) and importing:
        text = "REDCap did not let this token import. Its owner needs the API Import right."
        raise Rejected(text + said, code="redcap_no_import_right")
    if status in (401, 403):
        text = "REDCap did not accept the token. Check it, and that it has the API Export right."
        raise Rejected(text + said, code="redcap_bad_token")
    if status == 400:
        raise Rejected("REDCap refused the request." + said, code="redcap_refused")
    # Out of memory, REDCap answers 200 with a page of HTML and then an error.
    if status >= 500 or status == 429 or (status == 200 and said):
        text = f"REDCap failed to answer (status {status})."
        raise Interrupted(text + said, code="redcap_failed")
    raise _not_redcap()


def _not_redcap() -> RedcapError:
    text = "The reply is not one of REDCap's API. The address may be wrong, or REDCap offline."
    return Interrupted(text, code="redcap_not_api")


def _embedded_error(body: str) -> str:
    end = body[-4000:]
    if found := re.search(r"<error>(?:<!\[CDATA\[)?(.*?)(?:\]\]>)?</error>", end, re.DOTALL):
        return found[1]
    if found := re.search(r'\{\s*"error"\s*:\s*"((?:[^"\\]|\\.)*)"', end):
        return found[1]
    return ""


def _complaint(error: str) -> str:
    """A refused import is described in CSV lines: record, field, value, message."""
    lines = [line for line in error[:4000].splitlines() if line.strip()]
    cells = [next(csv.reader([line])) for line in lines]
    if lines and all(len(row) == 4 and " " not in row[1] for row in cells):
        lines = [f"{name} cannot hold “{value}”: {message}" for _, name, value, message in cells]
    text = _UNSTORABLE.sub("", " ".join(" ".join(lines).split()))[:_LONGEST_QUOTE]
    return f" It said: {text.rstrip('.')}." if text else ""


def _rows(reply: Any) -> list[Row]:
    if not isinstance(reply, list) or not all(isinstance(row, dict) for row in reply):
        raise _not_redcap()
    # Numbers, such as a repeat's instance, are not always sent as text.
    return [
        {
            name: "" if value is None else _UNSTORABLE.sub("", str(value)).strip()
            for name, value in row.items()
        }
        for row in reply
    ]
