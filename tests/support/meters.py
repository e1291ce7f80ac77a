"""Sends readings to a daemon on the ring, and reads what follows from them."""

# The model's own case. Units make 500 MW, and the flowgate carries 75.
SCAN = {
    "unit,1_1": 200,
    "unit,2_1": 0,
    "unit,11_1": 100,
    "unit,3_1": 0,
    "unit,21_1": 0,
    "unit,32_1": 200,
    "load,MON": 200,
    "load,NEXT": 100,
    "load,EAST": 200,
}


def send(api, clock, readings):
    """Returns the upload's warnings."""
    rows = "".join(f"{point},{value}\n" for point, value in readings.items())
    return api.at(clock).post("/telemetry", f"kind,name,value\n{rows}")["warnings"]


def scan(api, clock, changes=()):
    """Send a whole scan with some changes, and return the flowgate's result in the next cycle."""
    send(api, clock, SCAN | dict(changes))
    return api.run(clock)["flowgates"][0]


def active_alarms(api):
    return {alarm["kind"]: alarm for alarm in api.items("/alarms", state="active")}


def replays(api):
    """The number of figures that differ when each interval is run again."""
    day = {"start": "2026-07-15T00:00Z", "end": "2026-07-16T00:00Z"}
    entries = api.items("/intervals", **day)
    return {api.get(f"/intervals/{entry['id']}/replay")["differing"] for entry in entries}
