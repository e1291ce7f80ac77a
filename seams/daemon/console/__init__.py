"""The web console: static files that call the API, and the routes that serve them."""
