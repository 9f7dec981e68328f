"""What `run` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from coupling.synthesis import GyroRun
from fogdrift.errors import InputError
from fogdrift.files.fields import as_grid
from fogdrift.files.outputs import as_frame
from fogdrift.files.units import Unit
from fogdrift.gyros.dataset import gyro_table
from fogdrift.jobs.run.findings import TEMPERATURE, TIME, findings
from fogdrift.report.findings import Findings
from fogdrift.report.plots import Trace, figure, table_figure
from fogdrift.report.result import BodyResult
from fogdrift.report.summaries import RunSummary
from fogdrift.simulation.answers import Answers, find_answers
from fogdrift.simulation.simulation import Simulation
from fogdrift.simulation.snapshots import snapshot
from meshes.arrays import Floats
from meshes.mesh import Mesh

if TYPE_CHECKING:
    import polars as pl
    import pyvista


@dataclass(frozen=True, eq=False)
class RunResult(BodyResult[RunSummary]):
    """What `run` and `demo` return.

    Attributes
    ----------
    summary : RunSummary
        The content of summary.json.
    output : Path or None
        Where the results were written.
    time : ndarray
        The output times, in s.
    temperatures : dict[str, ndarray]
        By probe, in degC.
    coil_drift : dict[str, ndarray]
        By the coil's region, in deg/h.
    heat_flows : dict[str, ndarray]
        In W, by the names in the summary.
    """

    time: Floats
    temperatures: dict[str, Floats]
    coil_drift: dict[str, Floats] = field(default_factory=dict)
    heat_flows: dict[str, Floats] = field(default_factory=dict)
    _simulation: Simulation | None = None
    _gyro: GyroRun | None = None
    _answers: Answers | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_simulation": None, "_gyro": None, "_answers": None}

    @property
    def simulation(self) -> Simulation:
        if self._simulation is None:
            raise InputError("this copy of a result has no field or gyro data. Read them before copying it.")
        return self._simulation

    @property
    def mesh(self) -> Mesh:
        """The mesh that was solved, in metres."""
        return self.simulation.case.problem.mesh

    def field(self, time: float | str | None = None) -> Floats:
        """The temperature in degC at each of `mesh.points`, at `time` (s, or as "2 h"), or at the end."""
        return self.simulation.solution.field(self._seconds(time))

    def grid(self, time: float | str | None = None) -> "pyvista.UnstructuredGrid":
        """The whole body at one time, to slice, sample or plot with pyvista.

        Parameters
        ----------
        time : float or str, optional
            In s, or with a unit as in "2 h". By default, the end.

        Returns
        -------
        pyvista.UnstructuredGrid
            In metres. Its points have `temperature` in degC and `temperature_rate`, dT/dt in K/s. Its
            cells have the vector `heat_flux` in W/m2, and `region`, which counts `mesh.regions` from 1.

        Examples
        --------
        >>> grid = fogdrift.run(fogdrift.init("cube", "cube").case).grid("200 s")
        >>> print(grid["temperature_rate"].mean().round(4))  # 0.05 exp(-1)
        0.0184
        """
        seconds, answers = self._seconds(time), self._answers or find_answers(self.simulation)
        return as_grid(self.mesh, snapshot(answers, seconds))

    def _seconds(self, time: float | str | None) -> float:
        end = float(self.time[-1])
        try:
            seconds = end if time is None else float(Unit("s").convert(time))
        except (TypeError, ValueError):
            raise InputError(f"time: {time!r} is not a time. Give seconds, or write it as '2 h'.") from None
        if not 0 <= seconds <= end:
            raise InputError(f"time: the run goes from 0 to {end:g} s, not to {seconds:g}.")
        return seconds

    @cached_property
    def gyro(self) -> "pl.DataFrame | None":
        """The rows of gyro.parquet, made again in memory on first use. None if the case has no gyro."""
        if "gyro" not in self.summary:
            return None
        history = self.simulation.solution.history
        assert self._gyro
        return gyro_table(self._gyro, history)

    def _findings(self) -> Findings:
        return findings(self.summary)

    def _columns(self) -> Mapping[str, Any]:
        return {TIME: self.time, **{f"{name} [degC]": each for name, each in self.temperatures.items()}}

    def _figure(self) -> dict[str, Any]:
        if len(self.time) == 1 or not self.temperatures:
            regions = self.summary["regions"]
            columns = {f"{key} [degC]": [each[key] for each in regions.values()] for key in ("mean", "max")}
            return table_figure(as_frame({"region": list(regions), **columns}))
        times, temperatures = self.time, self.temperatures
        if self._simulation:
            times = self._simulation.outline
            temperatures = self._simulation.temperatures_at(times)
        return figure([Trace(name, times, each) for name, each in temperatures.items()], TIME, TEMPERATURE)
