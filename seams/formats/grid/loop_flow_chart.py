"""Draws loop flow over time as an SVG chart, with a panel for each interface."""

from collections.abc import Sequence
from datetime import datetime
from xml.etree.ElementTree import Element, SubElement, tostring

from idc.loop_flow import InterfaceFlow

# In pixels.
_LEFT_MARGIN = 70
_TITLE_HEIGHT = 26
_PLOT_WIDTH = 880
_PLOT_HEIGHT = 96
_PANEL_HEIGHT = 130


def draw_loop_flow(flows: Sequence[InterfaceFlow]) -> str:
    """Return the SVG text. All panels share one scale. `flows` must not be empty."""
    interfaces = list(dict.fromkeys(flow.interface for flow in flows))
    start = min(flow.start for flow in flows)
    end = max(flow.end for flow in flows)
    full_scale_mw = max(1.0, *(abs(flow.loop_mw) for flow in flows))
    panels_height = _PANEL_HEIGHT * len(interfaces)
    svg = Element(
        "svg",
        {
            "xmlns": "http://www.w3.org/2000/svg",
            "viewBox": f"0 0 {_LEFT_MARGIN + _PLOT_WIDTH + 20} {panels_height + 30}",
            "font-family": "sans-serif",
            "font-size": "12",
            "style": "background:white",
        },
    )
    for panel, interface in enumerate(interfaces):
        zero_y = _PANEL_HEIGHT * panel + _TITLE_HEIGHT + _PLOT_HEIGHT / 2
        title_y = zero_y - _PLOT_HEIGHT / 2 - 8
        _add_label(svg, f"{interface}: actual less scheduled MW", _LEFT_MARGIN, title_y)
        _add_grid_lines(svg, zero_y, full_scale_mw)
        interface_flows = [flow for flow in flows if flow.interface == interface]
        path = _step_path(interface_flows, start, end, zero_y, full_scale_mw)
        SubElement(svg, "path", d=path, fill="none", stroke="#1f5fa8")
    time_axis_y = panels_height + 14
    _add_label(svg, f"{start:%Y-%m-%d %H:%M %Z}", _LEFT_MARGIN, time_axis_y)
    _add_label(svg, f"{end:%Y-%m-%d %H:%M %Z}", _LEFT_MARGIN + _PLOT_WIDTH, time_axis_y, "end")
    return tostring(svg, "unicode")


def _add_label(svg: Element, text: str, x: float, y: float, anchor: str = "start") -> None:
    SubElement(svg, "text", {"x": str(x), "y": str(y), "text-anchor": anchor}).text = text


def _add_grid_lines(svg: Element, zero_y: float, full_scale_mw: float) -> None:
    """Add labelled lines at zero, and at full scale in each direction."""
    for sign in (-1, 0, 1):
        y = zero_y - sign * _PLOT_HEIGHT / 2
        colour = "#ddd" if sign else "#888"
        SubElement(svg, "path", d=f"M{_LEFT_MARGIN} {y}h{_PLOT_WIDTH}", stroke=colour)
        _add_label(svg, f"{sign * full_scale_mw:,.0f}", _LEFT_MARGIN - 6, y + 4, "end")


def _step_path(
    flows: Sequence[InterfaceFlow],
    start: datetime,
    end: datetime,
    zero_y: float,
    full_scale_mw: float,
) -> str:
    """Return SVG path data with a level step for each interval, and a break at each gap."""

    def x_of(time: datetime) -> float:
        return _LEFT_MARGIN + _PLOT_WIDTH * (time - start) / (end - start)

    steps = []
    previous_end = None
    for flow in sorted(flows, key=lambda flow: flow.start):
        line_or_move = "L" if flow.start == previous_end else "M"
        y = zero_y - flow.loop_mw / full_scale_mw * _PLOT_HEIGHT / 2
        steps.append(f"{line_or_move}{x_of(flow.start):.1f} {y:.1f}H{x_of(flow.end):.1f}")
        previous_end = flow.end
    return "".join(steps)
