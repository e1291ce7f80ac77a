"""Takes files of tags from a watched folder."""

from seams.daemon.features.tags.intake import take_tags
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.folders import complete_files, move_to, refuse
from seams.formats.archives import placing_faults
from seams.formats.faults import InputError
from seams.formats.source import open_source


def take_folder(daemon: Daemon) -> None:
    """Take each file in the watched folder, and then move it to `accepted` or `refused`.

    If the daemon dies between the two, the file is taken again, which changes nothing.
    """
    folder = daemon.config.tags.folder
    if folder is None:
        return
    for path in complete_files(folder):
        try:
            source = open_source(
                path, daemon.config.conventions, daemon.config.limits.staff.for_reading()
            )
            with (
                placing_faults(source),
                daemon.work(DAEMON, "take tags from the folder", is_bulk=True) as work,
            ):
                take_tags(work, source)
        except InputError as error:
            refuse(path, error)
        else:
            move_to("accepted", path)
