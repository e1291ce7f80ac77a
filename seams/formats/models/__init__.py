"""Reads network models: MATPOWER, PSS/E RAW revisions 32 to 35, and pandapower."""

import re
from pathlib import PurePath

from flowgates.network import Network
from seams.formats.faults import input_error
from seams.formats.models.matpower import read_matpower
from seams.formats.models.pandapower_json import read_pandapower
from seams.formats.models.raw import read_raw
from seams.formats.source import Source

_READERS = {".m": read_matpower, ".raw": read_raw, ".json": read_pandapower}


def read_model(source: Source) -> Network:
    """Read a model in the format that its suffix names or, failing that, its content shows."""
    text = source.text()
    if not text.strip():
        raise input_error(source.name, "the file is empty")
    reader = _READERS.get(PurePath(source.name).suffix.lower())
    if reader:
        return reader(source, text)
    if text.lstrip().startswith("{"):
        return read_pandapower(source, text)
    if re.search(r"^\s*\w+\.bus\s*=", text, re.MULTILINE):
        return read_matpower(source, text)
    if re.match(r"\s*(@!.*\n\s*)*[01][\s,]+\d", text):
        return read_raw(source, text)
    raise input_error(source.name, "not a MATPOWER .m, PSS/E .raw or pandapower .json model")
