"""The chart that `seams loop-flow --chart` draws."""

from xml.etree import ElementTree

HOUR = "2026-07-15T14:00Z,2026-07-15T15:00Z"


def test_a_loop_flow_chart_keeps_names_as_text_and_overwrites_nothing(seams):
    header, chart = "start,end,interface,scheduled_mw,actual_mw\n", seams.folder / "flow.svg"
    table = seams.file("t", f"{header}{HOUR},<A&B>,100,140")
    assert seams("loop-flow", table, "--chart", chart).status == 0
    labels = [node.text for node in ElementTree.parse(chart).iter() if node.text]
    assert labels[:4] == ["<A&B>: actual less scheduled MW", "-40", "0", "40"]
    assert "cannot be written" in seams.refusal("loop-flow", table, "--chart", chart)
