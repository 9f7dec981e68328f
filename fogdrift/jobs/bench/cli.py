"""The commands that judge a gyro from its logs: noise, magnetic sensitivity, attitude and scale factor."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fogdrift.cli import display
from fogdrift.cli.options import OUT, Folder, NoReport, pairs, quantity, reads_logs
from fogdrift.errors import InputError

LogFile = Annotated[Path, Argument(metavar="LOG", help="A gyro log.")]
Rates = Annotated[list[str] | None, Option("--rate", metavar="COLUMN", help="A gyro's column. Repeatable.")]
Samples = Annotated[
    str, Option(metavar="instant|mean", help="A rate is that at its time, or the mean since the row before.")
]


def _parts(text: str) -> list[str]:
    return text.strip("[]() ").split(",")


def _numbers(text: str, option: str, form: str) -> list[float]:
    try:
        numbers = [float(part) for part in _parts(text)]
    except ValueError:
        numbers = []
    if len(numbers) != form.count(",") + 1:
        raise InputError(f"{option} {text}: write {form}.")
    return numbers


def _show(result: Any, table: tuple[list[str], list[list[Any]]]) -> None:
    display.headline(result)
    if table[1]:
        display.table(*table)
    display.finish(result)


@reads_logs
def allan(
    log: LogFile,
    output: Folder = OUT,
    rates: Rates = None,
    phase: Annotated[bool, Option("--phase", help="The columns hold angle or phase, not rate.")] = False,
    taus: Annotated[
        list[str] | None,
        Option("--tau", metavar="SECONDS", help="Averaging times, as 1,10,100. Default: ten a decade."),
    ] = None,
    model: Annotated[
        Path | None, Option(metavar="FILE", help="A gyro model to copy with the noise added.")
    ] = None,
    no_report: NoReport = False,
    log_options: Any = None,
) -> None:
    """Give a resting gyro's Allan deviation and noise terms."""
    from fogdrift.jobs.bench import allan as job
    from fogdrift.jobs.bench.report import allan_table

    result = job.allan(
        log,
        output,
        rates=rates,
        phase=phase,
        taus=[quantity(tau) for text in taus or () for tau in _parts(text)] or None,
        model=model,
        log_options=log_options,
        report=not no_report,
    )
    _show(result, allan_table(result.summary))


@reads_logs
def attitude(
    log: Annotated[Path, Argument(metavar="LOG", help="Three or more gyros, or quaternions.")],
    output: Folder = OUT,
    rates: Rates = None,
    axes: Annotated[
        list[str] | None,
        Option("--axis", metavar="GYRO=X,Y,Z", help="A gyro's input axis, without a model. Repeatable."),
    ] = None,
    model: Annotated[Path | None, Option(metavar="FILE", help="A gyro model to compensate with.")] = None,
    temperatures: Annotated[
        list[str] | None,
        Option("--temperature", metavar="COLUMN", help="The model's temperature column. Repeatable."),
    ] = None,
    fixes: Annotated[Path | None, Option(metavar="FILE", help="Star-tracker quaternions.")] = None,
    reference: Annotated[Path | None, Option(metavar="FILE", help="Quaternions to compare with.")] = None,
    latitude: Annotated[
        float | None,
        Option(
            metavar="DEG", parser=quantity, help="The unit rests here, z up: compare with the Earth's turn."
        ),
    ] = None,
    heading: Annotated[
        float | None,
        Option(metavar="DEG", parser=quantity, help="With --latitude: x, clockwise from north. Default: 0."),
    ] = None,
    initial: Annotated[str | None, Option(metavar="W,X,Y,Z", help="The attitude at the first row.")] = None,
    scalar: Annotated[
        str | None, Option(metavar="first|last", help="The scalar's column, where the names do not tell.")
    ] = None,
    samples: Samples = "instant",
    no_report: NoReport = False,
    log_options: Any = None,
) -> None:
    """Integrate gyros to an attitude, or compare two quaternion logs."""
    from fogdrift.jobs.bench import attitude as job
    from fogdrift.jobs.bench.report import attitude_table

    given = pairs(axes, "--axis", "GYRO=X,Y,Z")
    result = job.attitude(
        log,
        output,
        rates=rates,
        axes={name: _numbers(text, "--axis", "X,Y,Z") for name, text in given.items()},
        model=model,
        temperatures=temperatures,
        fixes=fixes,
        reference=reference,
        latitude=latitude,
        heading=heading,
        initial=None if initial is None else _numbers(initial, "--initial", "W,X,Y,Z"),
        scalar=scalar,
        samples=samples,
        log_options=log_options,
        report=not no_report,
    )
    _show(result, attitude_table(result.summary))


@reads_logs
def magnetic(
    log: Annotated[Path, Argument(metavar="LOG", help="Two level gyros at rest at each azimuth.")],
    latitude: Annotated[float, Option(metavar="DEG", parser=quantity, help="Of the bench.")],
    output: Folder = OUT,
    rates: Annotated[
        list[str] | None, Option("--rate", metavar="COLUMN", help="Gyro x's column, and again for y's.")
    ] = None,
    azimuth: Annotated[
        str | None, Option(metavar="COLUMN", help="The azimuth of gyro x, clockwise from north.")
    ] = None,
    heading_error: Annotated[
        float | None,
        Option(metavar="DEG", parser=quantity, help="True less logged azimuth, if it was surveyed."),
    ] = None,
    field: Annotated[
        str | None, Option(metavar="NORTH,EAST", help="The field in uT, to give the sensitivities.")
    ] = None,
    no_report: NoReport = False,
    log_options: Any = None,
) -> None:
    """Find the magnetic sensitivity from a test at many azimuths."""
    from fogdrift.jobs.bench import magnetic as job
    from fogdrift.jobs.bench.report import magnetic_table

    result = job.magnetic(
        log,
        output,
        latitude=latitude,
        rates=rates,
        azimuth=azimuth,
        heading_error=heading_error,
        field=None if field is None else [quantity(each) for each in _parts(field)],
        log_options=log_options,
        report=not no_report,
    )
    _show(result, magnetic_table(result.summary))


@reads_logs
def track_scale(
    log: Annotated[Path, Argument(metavar="LOG", help="A gyro's rate and an encoder's angle.")],
    output: Folder = OUT,
    rate: Annotated[str | None, Option(metavar="COLUMN", help="The gyro on the table's axis.")] = None,
    encoder: Annotated[str | None, Option(metavar="COLUMN", help="The reference angle.")] = None,
    temperature: Annotated[str | None, Option(metavar="COLUMN", help="The gyro's temperature.")] = None,
    period: Annotated[
        float, Option(metavar="SECONDS", parser=quantity, help="The time for each estimate.")
    ] = 60.0,
    bias: Annotated[
        float | None,
        Option(metavar="DEG/H", parser=quantity, help="The gyro's reading with the table at rest."),
    ] = None,
    encoder_error: Annotated[
        float, Option(metavar="ARCSEC", parser=quantity, help="The encoder's error in a period's angle.")
    ] = 0.0,
    reference_drift: Annotated[
        float, Option(metavar="DEG/H", parser=quantity, help="The reference's own drift.")
    ] = 0.0,
    max_error: Annotated[
        float | None,
        Option(metavar="PPM", parser=quantity, help="Hold the last estimate while the budget is larger."),
    ] = None,
    samples: Samples = "instant",
    no_report: NoReport = False,
    log_options: Any = None,
) -> None:
    """Follow a scale factor against an encoder's angle."""
    from fogdrift.jobs.bench import track_scale as job
    from fogdrift.jobs.bench.report import scale_table

    result = job.track_scale(
        log,
        output,
        rate=rate,
        encoder=encoder,
        temperature=temperature,
        period=period,
        bias=bias,
        encoder_error=encoder_error,
        reference_drift=reference_drift,
        max_error=max_error,
        samples=samples,
        log_options=log_options,
        report=not no_report,
    )
    _show(result, scale_table(result.summary))


def stars(
    images: Annotated[list[Path], Argument(metavar="IMAGE...", help="Images of the sky, from one camera.")],
    field_of_view: Annotated[
        float, Option(metavar="DEG", parser=quantity, help="Across an image's width, right to 10%.")
    ],
    output: Folder = OUT,
    times: Annotated[
        list[str] | None,
        Option(metavar="SECONDS", help="Of each image, as 0,60,120, on the gyro log's clock."),
    ] = None,
    mount: Annotated[
        str | None, Option(metavar="W,X,Y,Z", help="The quaternion that turns camera axes into body axes.")
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Turn images of the sky into the fixes that attitude reads."""
    from fogdrift.jobs.bench import stars as job
    from fogdrift.jobs.bench.report import stars_table

    result = job.stars(
        images,
        output,
        field_of_view=field_of_view,
        times=[quantity(time) for text in times or () for time in _parts(text)] or None,
        mount=None if mount is None else _numbers(mount, "--mount", "W,X,Y,Z"),
        report=not no_report,
    )
    _show(result, stars_table(result.summary))


COMMANDS = [allan, attitude, stars, magnetic, track_scale]
