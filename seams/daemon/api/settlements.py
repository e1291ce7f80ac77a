"""Settlement runs, statements and disputes."""

from seams.daemon.api.routing import Routes

routes = Routes()
