"""Who may call the settlement routes, in the form that the access tests take."""

_MINUTE = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T14:01Z"}
_PRICE = _MINUTE | {"figure": "shadow_price", "flowgate": "FG", "value": 40, "reason": "Checked"}
_THEIRS = [
    _MINUTE
    | {"flowgate": "FG", "monitoring": "MON", "non_monitoring": "NEXT", "market_flow_mw": 25}
    | {"entitlement_mw": 15, "monitoring_price": 40, "non_monitoring_price": 20}
]

RULES = {
    "GET /v1/settlements": ("AOPN",),
    "GET /v1/settlements/{run}": ("AO!P!N",),
    "GET /v1/settlements/{run}/statements": ("AO!P!N",),
    "GET /v1/settlements/{run}/download": ("AO!P!N",),
    "GET /v1/settlements/{run}/ledger": ("AO!P!N",),
    "GET /v1/settlements/{run}/lines/{line}": ("AO!P!N!",),
    "GET /v1/settlements/{run}/comparison/{earlier}": ("AO!P!N",),
    "POST /v1/settlements/{run}/reconciliation": ("AO!N", _THEIRS),
    "POST /v1/settlements/{run}/lines/{line}/disputes": ("AO!P!N!", {"reason": "Too much"}),
    "GET /v1/disputes": ("AOPN",),
    "POST /v1/disputes/{dispute}/closure": ("AN!", {"reason": "It stands"}),
    "POST /v1/corrections": ("AN!", _PRICE),
    "GET /v1/corrections": ("AON", None, _MINUTE),
    "GET /v1/intervals/{interval}/replay": ("AN",),
}
OPEN = set()
NEEDS_MORE = {"POST /v1/disputes/{dispute}/closure"}
NAMES = {"run": 1, "earlier": 1, "line": 1, "dispute": 1}
