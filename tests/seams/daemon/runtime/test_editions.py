"""An interval replays under the edition of the calculations that it ran under."""

import json

from pytest import approx

from seams.config import Config
from tests.support import ring
from tests.support.daemon import daemon_thread


def test_a_cut_off_unit_is_still_islanding_in_an_interval_of_the_first_edition(
    tmp_path, monkeypatch
):
    rules_json = Config.rules_json.fget

    def as_first_stored(config):
        return json.dumps(
            {
                key: value
                for key, value in json.loads(rules_json(config)).items()
                if key != "edition"
            }
        )

    with monkeypatch.context() as earlier:
        earlier.setattr(Config, "edition", 1)
        earlier.setattr(Config, "rules_json", property(as_first_stored))
        with daemon_thread(tmp_path, ring.CONFIG) as api:
            ring.load(api)
            api.put("/flowgates", ring.flowgates(90) + "FG,contingent,1,11,,\n")
            assert api.run("14:00")["flowgates"][0]["status"] == "islanding"

    with daemon_thread(tmp_path, ring.CONFIG, now="14:05") as api:
        # The other five units each make up 20 of the 100 MW that bus 1 loses.
        made_up_mw = 20 * (1 / 4 - 1 / 2 - 1 / 4 + 1 / 4 - 1 / 2)
        assert api.run("14:05")["flowgates"][0]["flow_mw"] == approx(75 - 100 / 4 + made_up_mw)
        for interval in (1, 2):
            assert api.get(f"/intervals/{interval}/replay")["differences"] == []
