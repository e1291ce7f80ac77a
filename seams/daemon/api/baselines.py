"""Firm flow, entitlements, flowgate studies and transfer capability."""

from seams.daemon.api.routing import Routes

routes = Routes()
