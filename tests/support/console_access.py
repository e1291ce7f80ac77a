"""Who may call the console routes, in the form that the access tests take."""

RULES = {}
OPEN = set()
NEEDS_MORE = set()
NAMES = {}
