"""A peer's market as a seller in a clearing: each question is passed to the peer's daemon."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from flowgates.arrays import Floats
from seams.daemon.runtime.peer_link import PeerError, PeerLink
from seams.markets.interchange.clearing import Outlook
from seams.markets.interchange.sellers import PriceResponse
from seams.schemas.interchange import ExportQuestion, ExportReply


class RemoteSeller:
    def __init__(
        self, link: PeerLink, start: datetime, end: datetime, flowgates: Sequence[str]
    ) -> None:
        self.name = link.market
        self._link = link
        self._flowgates = flowgates
        self._opening = ExportQuestion(start=start, end=end)
        reply = self._ask(self._opening)
        self.start = self._answers(reply)[0]
        self.start_price = reply.price
        self.most_mw = reply.most_mw
        self.headroom_mw = reply.room_mw

    def answer(self, flowgate_price: Floats, energy_prices: Sequence[float]) -> list[PriceResponse]:
        prices = {
            self._flowgates[column]: float(flowgate_price[column])
            for column in np.flatnonzero(flowgate_price).tolist()
        }
        asked = {"flowgate_prices": prices, "energy_prices": list(energy_prices)}
        return self._answers(self._ask(self._opening.model_copy(update=asked)))

    def _ask(self, question: ExportQuestion) -> ExportReply:
        body = question.model_dump_json()
        reply = self._link.call(ExportReply, "POST", "/peer/interchange", body)
        if len(reply.answers) != max(len(question.energy_prices), 1):
            raise PeerError(self.name, "answered another question")
        return reply

    def _answers(self, reply: ExportReply) -> list[PriceResponse]:
        return [
            PriceResponse(
                answer.cost,
                np.array([answer.moved_mw.get(name, 0.0) for name in self._flowgates]),
                answer.export_mw,
            )
            for answer in reply.answers
        ]


def with_peer_sellers(
    outlook: Outlook, links: Sequence[PeerLink], start: datetime, end: datetime
) -> Outlook:
    """Open the clearing with each peer. A flowgate's headroom is what its own monitor says."""
    factors = outlook.factors
    remote = [RemoteSeller(link, start, end, list(factors.column)) for link in links]
    headroom_mw = outlook.headroom_mw.copy()
    for seller in remote:
        for column in np.flatnonzero(factors.monitor == seller.name).tolist():
            name = factors.flowgates[column].name
            headroom_mw[column] = seller.headroom_mw.get(name, headroom_mw[column])
    return replace(outlook, sellers=[*outlook.sellers, *remote], headroom_mw=headroom_mw)
