"""The HTTP API. Each route is a plain function; `app` serves it and `openapi` describes it."""
