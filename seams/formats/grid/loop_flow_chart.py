"""Loop flow over time as an SVG, with a panel for each interface on one scale."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from idc.loop_flow import InterfaceFlow

_LEFT, _WIDTH, _PANEL, _HEIGHT = 70, 880, 130, 96


def draw_loop_flow(flows: Sequence[InterfaceFlow]) -> str:
    names = list(dict.fromkeys(each.interface for each in flows))
    first, last = min(each.start for each in flows), max(each.end for each in flows)
    most_mw = max(1.0, *(abs(each.loop_mw) for each in flows))
    size = {"viewBox": f"0 0 {_LEFT + _WIDTH + 20} {_PANEL * len(names) + 30}"}
    style = {"font-family": "sans-serif", "font-size": "12", "style": "background:white"}
    svg = Element("svg", {"xmlns": "http://www.w3.org/2000/svg"} | size | style)

    def label(text: str, x: float, y: float, anchor: str = "start") -> None:
        SubElement(svg, "text", {"x": str(x), "y": str(y), "text-anchor": anchor}).text = text

    for panel, name in enumerate(names):
        zero, steps, until = _PANEL * panel + 26 + _HEIGHT / 2, [], None
        label(f"{name}: actual less scheduled MW", _LEFT, zero - _HEIGHT / 2 - 8)
        for sign in (-1, 0, 1):
            y = zero - sign * _HEIGHT / 2
            SubElement(svg, "path", d=f"M{_LEFT} {y}h{_WIDTH}", stroke="#ddd" if sign else "#888")
            label(f"{sign * most_mw:,.0f}", _LEFT - 6, y + 4, "end")
        for each in sorted((f for f in flows if f.interface == name), key=lambda f: f.start):
            since, to = (
                _LEFT + _WIDTH * (at - first) / (last - first) for at in (each.start, each.end)
            )
            y = zero - each.loop_mw / most_mw * _HEIGHT / 2
            steps.append(f"{'L' if each.start == until else 'M'}{since:.1f} {y:.1f}H{to:.1f}")
            until = each.end  # a gap stays a gap
        SubElement(svg, "path", d="".join(steps), fill="none", stroke="#1f5fa8")
    for at, x, anchor in ((first, _LEFT, "start"), (last, _LEFT + _WIDTH, "end")):
        label(f"{at:%Y-%m-%d %H:%M %Z}", x, _PANEL * len(names) + 14, anchor)
    return tostring(svg, "unicode")
