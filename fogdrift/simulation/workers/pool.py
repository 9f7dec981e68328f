"""The choice between this machine's processes and a cluster."""

from fogdrift.errors import InputError
from fogdrift.simulation.workers.cluster import Cluster
from fogdrift.simulation.workers.local import Processes

Pool = Processes | Cluster


def check_choice(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and (workers < 1 or scheduler is not None):
        fix = "give 1 or more." if scheduler is None else "a cluster has its own. Give this or --scheduler."
        raise InputError(f"--workers {workers}: {fix}")
