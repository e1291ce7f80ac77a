"""One folder for each feature. `seams.daemon.app` puts them together.

`routes.py` parses a request, calls the feature's service and shapes the reply. `service.py` and the
files beside it hold the rules and the SQL, and `tables.py` has the feature's own tables. A feature
may import only those below it in the list in pyproject.toml.
"""
