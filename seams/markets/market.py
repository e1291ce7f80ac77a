"""One market's dispatch in one interval. Its offers stay inside this object."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by
from idc.factors import Factors
from seams.markets.offers import Offer, build_stack
from seams.markets.rules import DispatchRules
from seams.markets.sced import DenseLimits, Dispatch, DispatchError, Sced, Terms


class Market:
    """Every array over flowgates has an entry for all of them, whoever monitors each."""

    def __init__(
        self,
        names: Sequence[str],
        factors: Factors,
        offers: Mapping[str, Offer],
        metered_mw: Floats,
        generation_mw: Floats,
        rules: DispatchRules,
        *,
        free_interchange: bool = False,
    ) -> None:
        """`names` has more than one market only in a joint dispatch.

        `generation_mw` is what each region must generate. With `free_interchange`, only its sum
        over each island holds.
        """
        grid = factors.grid
        self.name, self._rules = "+".join(names), rules
        regions = np.flatnonzero(np.isin(grid.regions.owner, names))
        mine = np.isin(grid.region_of_unit, regions)
        stack = build_stack(grid.network, offers, np.flatnonzero(mine).tolist())
        self.units, self.monitors = stack.units, np.isin(factors.monitor, names)

        key_of_region = grid.regions.island if free_interchange else np.arange(len(grid.regions))
        keys, balance = np.unique(key_of_region[regions], return_inverse=True)
        self.balance_of_region = np.full(len(grid.regions), -1, dtype=np.int64)
        self.balance_of_region[regions] = balance
        self.island_of_balance = keys if free_interchange else grid.regions.island[keys]
        self.balance_of_unit = self.balance_of_region[grid.region_of_unit[self.units]]
        fixed_mw = metered_mw.copy()
        fixed_mw[self.units] = 0.0
        offered_mw = generation_mw - sum_by(grid.region_of_unit, fixed_mw, len(grid.regions))
        self.generation_mw = sum_by(self.balance_of_region, offered_mw, len(keys))

        self._unit_gsf = factors.unit_gsf[self.units]
        self._sced = Sced(stack, self.balance_of_unit, len(keys), DenseLimits(self._unit_gsf))
        self.metered_loading_mw = metered_mw[self.units] @ self._unit_gsf
        self.no_limits = np.full(len(factors.flowgates), np.inf)
        self.owed_room_mw = self.no_limits.copy()  # what TLR obligations leave it
        self.economic = self._sced.merit_order(self._terms(self.no_limits))
        self.dispatch = self.economic
        self.failure: str | None = None

    def owe(self, column: int, relief_mw: float) -> None:
        """Bind a TLR's obligation: this much less flow on a flowgate than merit order has."""
        self.owed_room_mw[column] = self.economic.loading_mw[column] - relief_mw

    def redispatch(self, room_mw: Floats, shortage_cost: Floats) -> None:
        """Dispatch with its units' flow on each flowgate within `room_mw`, up to that cost."""
        terms = self._terms(room_mw)
        # A TLR obligation is no request that a price could decline.
        owed = self.owed_room_mw <= room_mw
        terms = replace(terms, shortage_cost=np.where(owed, terms.shortage_cost, shortage_cost))
        try:
            self.dispatch, self.failure = self._sced.solve(terms), None
        except DispatchError as error:  # the other markets go on
            self.dispatch, self.failure = self.economic, str(error)

    def respond(
        self, room_mw: Floats, price: Floats, energy_price: Floats | None = None
    ) -> Dispatch:
        """The dispatch that it would choose if charged `price` for flow on each flowgate.

        With `energy_price`, it may also buy or sell any amount at that price.
        """
        priced = np.flatnonzero(price)
        terms = replace(self._terms(room_mw), unit_charge=self._unit_gsf[:, priced] @ price[priced])
        if energy_price is not None:
            terms = replace(terms, under_cost=energy_price, over_cost=-energy_price)
        return self._sced.solve(terms)

    def cost(self, dispatch: Dispatch, room_mw: Floats) -> float:
        """$/h of its offers, and of breaking its own limits."""
        over_mw = np.maximum(dispatch.loading_mw - room_mw, 0.0).sum()
        return dispatch.offer_cost + self._rules.shortage_cost * float(over_mw)

    def lmp(self) -> Floats:
        """At each of its units: energy, less GSF times shadow price."""
        binding = np.flatnonzero(self.dispatch.shadow_price)
        congestion = self._unit_gsf[:, binding] @ self.dispatch.shadow_price[binding]
        return self.dispatch.energy_price[self.balance_of_unit] - congestion

    def most_relief_mw(self, columns: Ints) -> Floats:
        """How far below merit order it could take each of these flowgates, one at a time."""
        stack = self._sced.stack
        raised_mw, range_mw = self.economic.output_mw - stack.min_mw, stack.range_mw
        relief_mw = np.zeros(len(columns))
        for balance in range(len(self.generation_mw)):
            units = np.flatnonzero(self.balance_of_unit == balance)
            gsf = self._unit_gsf[np.ix_(units, columns)]
            order = np.argsort(gsf, axis=0)
            room_mw = range_mw[units][order]
            left_mw = raised_mw[units].sum() - (np.cumsum(room_mw, axis=0) - room_mw)
            least_mw = np.clip(left_mw, 0.0, room_mw) * np.take_along_axis(gsf, order, axis=0)
            relief_mw += raised_mw[units] @ gsf - least_mw.sum(axis=0)
        return np.maximum(relief_mw, 0.0)

    def _terms(self, room_mw: Floats) -> Terms:
        energy_cost = np.full(len(self.generation_mw), self._rules.energy_shortage_cost)
        shortage_cost = np.full(len(room_mw), self._rules.shortage_cost)
        room_mw = np.minimum(room_mw, self.owed_room_mw)
        return Terms(self.generation_mw, energy_cost, energy_cost, room_mw, shortage_cost)
