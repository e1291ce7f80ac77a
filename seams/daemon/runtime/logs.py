"""Logs as one JSON object a line, on standard error."""

import json
import logging
import re
from datetime import UTC, datetime

# No code logs these on purpose. This catches one that an error's text carries along.
_SECRETS = re.compile(r"seams_[\w-]{43}|(?<=://)[^/@\s]*:[^/@\s]*(?=@)|(?<=password=)\S+")


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        at = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {"at": at, "level": record.levelname.lower(), "message": record.getMessage()}
        line |= getattr(record, "fields", {})
        if record.exc_info:
            line["error"] = self.formatException(record.exc_info)
        return json.dumps({key: _hidden(value) for key, value in line.items()})


def _hidden(value: object) -> object:
    return _SECRETS.sub("[hidden]", value) if isinstance(value, str) else value


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("seams").setLevel(logging.INFO)
