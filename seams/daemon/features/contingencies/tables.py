"""The latest contingency analysis."""

from seams.store.tables import Numbered


class ContingencyAnalysis(Numbered, table=True):
    """There is one row, which each analysis replaces. The alarms keep the history."""

    __tablename__ = "contingency_analysis"

    studied: str  # the hash of all that the result depends on
    report: str
