"""The HTTP server: routing, authentication, the OpenAPI document, error replies and probes."""
