"""What the console's pages show, gathered for each."""

from seams.daemon.api.routing import Routes

routes = Routes()
