"""Who may call the console routes, in the form that the access tests take."""

from tests.support.ring import DAY

RULES = {
    "POST /sign-in": ("ACOPNE",),
    "POST /sign-out": ("ACOPNE",),
    "GET /v1/status": ("ACOPNE",),
    "GET /v1/loadings": ("ACOPNE",),
    "GET /v1/flowgates/{flowgate}/stack": ("AC",),
    "GET /v1/flowgates/{flowgate}/history": ("ACOPNE", None, DAY),
    "GET /v1/shadow-prices": ("ACOPNE", None, DAY),
}
OPEN = {"GET /", "GET /console/{asset}"}
NEEDS_MORE = set()
NAMES = {"asset": "app.js"}
