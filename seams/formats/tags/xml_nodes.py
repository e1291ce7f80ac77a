"""XML read safely and by local names, with each fault placed at its element."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from seams.formats.faults import Faults, input_error
from seams.formats.source import Source

Value = TypeVar("Value")

_DEEPEST = 50


@dataclass(frozen=True)
class Node:
    element: Element
    path: str
    faults: Faults

    @property
    def name(self) -> str:
        return self.element.tag.rpartition("}")[2]

    def fault(self, cause: str, below: str = "") -> None:
        self.faults.add(f"element {self.path}{'/' if below else ''}{below}: {cause}")

    def children(self) -> Iterator["Node"]:
        seen: dict[str, int] = {}
        for element in self.element:
            name = element.tag.rpartition("}")[2]
            seen[name] = count = seen.get(name, 0) + 1
            yield Node(
                element, f"{self.path}/{name}{f'[{count}]' if count > 1 else ''}", self.faults
            )

    def all(self, path: str) -> list["Node"]:
        nodes = [self]
        for name in path.split("/"):
            nodes = [child for node in nodes for child in node.children() if child.name == name]
        return nodes

    def within(self, *names: str) -> Iterator["Node"]:
        """At any depth."""
        for child in self.children():
            yield from [child] if child.name in names else child.within(*names)

    def some(self, path: str) -> list["Node"]:
        """At least one, or a fault."""
        if not (nodes := self.all(path)):
            self.fault("it is missing", path)
        return nodes

    def parsed(self, parse: Callable[[str], Value]) -> Value | None:
        """Its text through `parse`, which raises ValueError with the cause."""
        try:
            if not (text := (self.element.text or "").strip()):
                raise ValueError("it is empty")
            if len(text) > 200 or re.search(r"[\x00-\x1f\x7f-\x9f]", text):
                raise ValueError("it is too long, or has a control character")
            return parse(text)
        except ValueError as error:
            self.fault(str(error))
            return None

    def value(
        self, path: str, parse: Callable[[str], Value], *, needed: bool = True
    ) -> Value | None:
        nodes = self.some(path) if needed else self.all(path)
        if len(nodes) > 1:
            nodes[1].fault("there can be only one")
        return nodes[0].parsed(parse) if nodes else None


def parse_xml(source: Source) -> Node:
    """The node above the document's root."""
    # Decoded here, so the encoding that it declares no longer applies.
    text, top, open_names = io.StringIO(source.text().lstrip()), Element("top"), list[str]()
    try:
        for event, element in ElementTree.iterparse(text, ("start", "end"), forbid_dtd=True):
            if event == "end":
                open_names.pop()
                continue
            if not open_names:
                top.append(element)
            open_names.append(element.tag.rpartition("}")[2])
            if len(open_names) > _DEEPEST:
                raise input_error(
                    source.name, f"element {open_names[-1]}: nested over {_DEEPEST} deep"
                )
    except DefusedXmlException:
        cause = "element DOCTYPE: a document type can define entities that expand, and is refused"
        raise input_error(source.name, cause) from None
    except ParseError as error:
        cause = f"element {'/'.join(open_names) or 'root'}: not well-formed XML: {error}"
        raise input_error(source.name, cause, error.position[0]) from None
    return Node(top, "", Faults(source.name))
