"""Loop flow and phase shifters."""

from seams.daemon.api.routing import Routes

routes = Routes()
