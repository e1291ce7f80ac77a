"""Stores the configuration's rules, and the files that it names, when the daemon starts."""

from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.inputs import RULES
from seams.daemon.runtime.uploads import seed_of
from seams.formats.source import open_source
from seams.store.codec import digest
from seams.store.inputs import add_input, last_seed


def seed(daemon: Daemon) -> list[str]:
    """Store each of the configuration's files that has changed. Returns the files' warnings.

    An upload therefore outlasts a restart, until the configuration's own file is edited.
    """
    config = daemon.config
    warnings = daemon.application.check_files(config)
    with daemon.work(DAEMON, "take the configuration") as work:
        rules = config.rules_json.encode()
        if last_seed(work.session, RULES) != digest(rules):
            add_input(work.write(), RULES, "seams.toml", rules, work.now, seed=digest(rules))
    for name, store in daemon.application.seeds.items():
        path = getattr(config.inputs, name)
        if path is None:
            continue
        source = open_source(path, config.conventions)
        with daemon.work(DAEMON, f"take {name} from the configuration") as work:
            if last_seed(work.session, name) != seed_of(source):
                store(work, source)
        warnings += source.warnings
    with daemon.work(DAEMON) as work:
        daemon.application.check_inputs(work.inputs)
    return list(dict.fromkeys(warnings))
