"""Reads network models: MATPOWER, PSS/E RAW and RAWX, and pandapower."""

import json
import re
from pathlib import PurePath

from flowgates.network import Network
from seams.formats.faults import input_error
from seams.formats.models.matpower import read_matpower
from seams.formats.models.matpower_binary import SIGNATURE
from seams.formats.models.pandapower_json import read_pandapower
from seams.formats.source import Source


def read_model(source: Source) -> Network:
    """Read a model in the format that its suffix names or, failing that, its content shows."""
    if source.content.startswith(SIGNATURE):
        return read_matpower(source, None)
    if not source.conventions.is_first_edition:
        source.refuse_unread_format()
    text = source.text()
    if not text or text.isspace():
        raise input_error(source.name, "the file is empty")
    suffix = PurePath(source.name).suffix.lower()
    if re.match(r"\s*\{", text) or suffix in (".json", ".rawx"):
        is_rawx = suffix == ".rawx" or ('"caseid"' in text and "pandapowerNet" not in text[:1000])
        return _read_rawx(source, text) if is_rawx else read_pandapower(source, text)
    if suffix == ".m":
        return read_matpower(source, text)
    if suffix == ".raw" or re.match(r"\s*+(@!.*\n\s*+)*+[01][\s,]+\d", text):
        return _read_raw(source, text)
    if re.search(r"^[ \t]*\w+\.bus\s*=", text, re.MULTILINE):
        return read_matpower(source, text)
    raise input_error(source.name, "not a MATPOWER, PSS/E RAW or RAWX, or pandapower model")


def _read_raw(source: Source, text: str) -> Network:
    from seams.formats.models.psse.network import build_network
    from seams.formats.models.psse.raw import split_raw

    return build_network(split_raw(source, text))


def _read_rawx(source: Source, text: str) -> Network:
    from seams.formats.models.psse.network import build_network
    from seams.formats.models.psse.rawx import split_rawx

    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise input_error(source.name, f"not valid JSON: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError):
        raise input_error(
            source.name, "the JSON is too deeply nested, or has too long a number"
        ) from None
    if not isinstance(document, dict) or not isinstance(document.get("network"), dict):
        raise input_error(source.name, 'a RAWX file has its tables in an object "network"')
    return build_network(split_rawx(source, document))
