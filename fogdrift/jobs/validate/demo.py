"""`demo`: the whole chain on the reference gyro."""

from fogdrift.case.build import load_case
from fogdrift.files.arguments import FolderArg, command
from fogdrift.files.documents import Document
from fogdrift.jobs.run.init import EXAMPLES
from fogdrift.jobs.run.result import RunResult
from fogdrift.jobs.run.run import run_case
from fogdrift.jobs.validate.trials import dispersion_summary, open_trial
from fogdrift.logs import read_log

STATES = {"on": {}, "off": {"sources.laser.power": 0, "sources.peltier.power": 0}}


@command
def demo(output: FolderArg | None = None, *, report: bool = True) -> RunResult:
    """Run the `chamber` example, and validate it against its synthetic logs with the gyro on and off.

    Parameters
    ----------
    output : path, optional
        The folder for the results. Without one, nothing is written.
    report : bool
        Whether to write report.html.

    Returns
    -------
    RunResult
        Its summary also has the comparison: `sensors`, `groups`, `overall` and `gyro_off`.

    Examples
    --------
    >>> fogdrift.demo("out")  # doctest: +SKIP
    """
    path = EXAMPLES / "chamber" / "case.yaml"
    case, comparisons = load_case(path), []
    for state, overrides in STATES.items():
        log = read_log(path.with_name(f"chamber_{state}.csv"))
        comparisons.append(open_trial(Document.load(path, overrides), log, f"gyro {state}").simulate()[1])
        case.document.files += log.paths
        case.document.warnings += log.warnings
    on, off = map(dispersion_summary, comparisons)
    extra = {**on, "gyro_off": off}
    return run_case(
        case, output, report=report, comparisons=comparisons, extra=extra, title="The reference gyro"
    )
