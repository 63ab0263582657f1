"""How a run ends: its result is written, whether it finished, failed or was interrupted."""

import importlib.util
import logging
from pathlib import Path

from skyhop.errors import SkyhopError
from skyhop.testbed.measure.folder import Result, finish_folder
from skyhop.testbed.measure.measurements import Measurements


class RunFailed(SkyhopError):
    """The run could not go on. `result` has what it had measured."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.summary["problems"][0])
        self.result = result


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C ended the run. `result` has what it had measured."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def write_result(folder: Path, measurements: Measurements, report: bool) -> Result:
    result = finish_folder(folder, measurements)
    if report and importlib.util.find_spec("matplotlib"):
        from skyhop.testbed.views.report import write_report

        try:
            write_report([folder])
        except SkyhopError as error:  # the figures stand without it
            logging.getLogger(__name__).warning("no report was written: %s", error)
    return result
