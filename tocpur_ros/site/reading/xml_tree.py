"""XML as a tree that keeps line numbers, and follows no entities."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from tocpur_ros.site.limits import MOST_NESTING, MOST_VALUES
from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.faults import refusal


@dataclass
class XmlElement:
    """An XML element, with its line number."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list[XmlElement] = field(default_factory=list)
    text: list[str] = field(default_factory=list)

    def all(self, tag: str) -> list[XmlElement]:
        return [child for child in self.children if child.tag == tag]

    def value(self) -> Node:
        return Node("".join(self.text).strip(), self.line, bare=True)


def parse_xml(text: str, path: Path) -> XmlElement:
    parser = expat.ParserCreate()
    stack = [XmlElement("", {}, 1)]
    elements = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal elements
        elements += 1
        element = XmlElement(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        if len(stack) > MOST_NESTING or elements > MOST_VALUES:
            limits = f"{MOST_NESTING} levels of nesting or {MOST_VALUES:,} elements"
            raise refusal(path, element.line, f"the file is over the limit of {limits}.")
        stack[-1].children.append(element)
        stack.append(element)

    def entity(*_: object) -> None:
        raise refusal(path, parser.CurrentLineNumber, "XML entities are not read. Write them out.")

    parser.StartElementHandler, parser.EntityDeclHandler = start, entity
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].text.append(data)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        message = f"this is not valid XML: {expat.ErrorString(error.code)}."
        raise refusal(path, error.lineno, message) from error
    return stack[0].children[0]
