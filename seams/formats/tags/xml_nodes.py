"""Parses untrusted XML, and finds its elements by name without regard to namespaces."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException, ElementTree

from seams.formats.faults import Faults, input_error
from seams.formats.limits import too_many
from seams.formats.source import Source

Value = TypeVar("Value")

_MAX_DEPTH = 50
_LONGEST_TEXT = 200
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Node:
    """An XML element that knows its path in the document, so that a fault can point to it.

    A missing or invalid value does not raise. It adds to `faults`, and is returned as None.
    """

    element: Element
    path: str
    faults: Faults

    @property
    def name(self) -> str:
        return _local_name(self.element)

    def fault(self, cause: str, child_path: str = "") -> None:
        """Report an error in this element, or in the one at `child_path` below it."""
        path = f"{self.path}/{child_path}" if child_path else self.path
        self.faults.add(f"element {path}: {cause}")

    def children(self) -> Iterator["Node"]:
        """Yield the child elements. Repeated names get `[2]`, `[3]` and so on in their paths."""
        counts: dict[str, int] = {}
        for element in self.element:
            name = _local_name(element)
            counts[name] = counts.get(name, 0) + 1
            suffix = f"[{counts[name]}]" if counts[name] > 1 else ""
            yield Node(element, f"{self.path}/{name}{suffix}", self.faults)

    def find_all(self, path: str) -> list["Node"]:
        """Return the elements at a relative path like `TagID/GCACode`. There may be none."""
        nodes = [self]
        for name in path.split("/"):
            nodes = [child for node in nodes for child in node.children() if child.name == name]
        return nodes

    def require_all(self, path: str) -> list["Node"]:
        """Return the elements at a relative path, and report a fault if there are none."""
        nodes = self.find_all(path)
        if not nodes:
            self.fault("it is missing", path)
        return nodes

    def descendants(self, *names: str) -> Iterator["Node"]:
        """Yield the outermost elements with any of these names, at any depth."""
        for child in self.children():
            if child.name in names:
                yield child
            else:
                yield from child.descendants(*names)

    def parsed(self, parse: Callable[[str], Value]) -> Value | None:
        """Return `parse(text)`. If that raises ValueError, report its message as a fault."""
        text = (self.element.text or "").strip()
        try:
            if not text:
                raise ValueError("it is empty")
            if len(text) > _LONGEST_TEXT or _CONTROL_CHARACTER.search(text):
                raise ValueError("it is too long, or has a control character")
            return parse(text)
        except ValueError as error:
            self.fault(str(error))
            return None

    def value(
        self, path: str, parse: Callable[[str], Value], *, required: bool = True
    ) -> Value | None:
        """Parse the text of the single element at a relative path."""
        nodes = self.require_all(path) if required else self.find_all(path)
        if len(nodes) > 1:
            nodes[1].fault("there can be only one")
        return nodes[0].parsed(parse) if nodes else None


def parse_xml(source: Source) -> Node:
    """Return a node for the whole document, whose only child is the root element."""
    # The text is decoded first, so the parser ignores the encoding that the document declares.
    whole = source.text().lstrip()
    if whole.count("<") - whole.count("</") + whole.count("=") > source.limits.xml_items:
        raise too_many(source.name, "XML elements and attributes", source.limits.xml_items)
    text = io.BytesIO(whole.encode(errors="replace"))
    parser = ElementTree.DefusedXMLParser(target=TreeBuilder(), encoding="utf-8", forbid_dtd=True)
    document = Element("document")
    open_names: list[str] = []
    try:
        for event, element in ElementTree.iterparse(text, ("start", "end"), parser):
            if event == "end":
                open_names.pop()
                continue
            if not open_names:
                document.append(element)
            open_names.append(_local_name(element))
            if len(open_names) > _MAX_DEPTH:
                cause = f"element {open_names[-1]}: nested over {_MAX_DEPTH} deep"
                raise input_error(source.name, cause)
    except DefusedXmlException:
        cause = "element DOCTYPE: a document type can define entities that expand, and is refused"
        raise input_error(source.name, cause) from None
    except ParseError as error:
        cause = f"element {'/'.join(open_names) or 'root'}: not well-formed XML: {error}"
        raise input_error(source.name, cause, row=error.position[0]) from None
    return Node(document, "", Faults(source.name, source.limits.faults))


def _local_name(element: Element) -> str:
    """Return an element's name without its `{namespace}` prefix."""
    return element.tag.rpartition("}")[2]
