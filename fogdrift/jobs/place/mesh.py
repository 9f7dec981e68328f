"""The mesh of a study, refined once for what its sensors would read."""

from dataclasses import replace

import numpy as np

from coupling.placement.profiles import expose
from coupling.placement.score import CALIBRATE
from fogdrift.case.build import Case
from fogdrift.jobs.place.plan import Plan, make_plan
from fogdrift.simulation.coils import with_points
from fogdrift.simulation.refine import refined

SITES = 24  # candidates, spread over the body, that stand for them all


def refined_plan(case: Case, cache: bool) -> Plan:
    """The plan of `case`, on a mesh that is fine enough for the first profile of the chamber."""
    plan = make_plan(case)
    points, period = plan.sites.points, plan.spec.sensor.period
    points = points[:: -(-len(points) // SITES)]

    def exposed(each: Case) -> Case:
        own = plan if each.problem is case.problem else make_plan(each)
        problem = with_points(expose(own.problem, own.profiles[CALIBRATE][0], own.limits), [points])
        return replace(each, problem=problem, spec=each.spec.model_copy(update={"coil": None}))

    times = period * np.arange(int(plan.limits.duration / period) + 1)
    found = refined(case, times, cache=cache, variant=exposed)
    if found.problem is case.problem:
        return replace(plan, case=found)
    return replace(make_plan(replace(found, document=case.document.with_values({}))), case=found)
