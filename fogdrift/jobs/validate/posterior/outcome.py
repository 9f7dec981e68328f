"""A fit by its posterior, from the search to what is stored."""

from collections.abc import Sequence

from fogdrift.files.documents import Document
from fogdrift.jobs.validate.outcome import Outcome
from fogdrift.jobs.validate.parameters import Parameter
from fogdrift.jobs.validate.posterior.drifts import drift_findings
from fogdrift.jobs.validate.posterior.learn import learn
from fogdrift.jobs.validate.posterior.stored import with_uncertainty
from fogdrift.jobs.validate.posterior.values import value_findings
from fogdrift.jobs.validate.trials import Trial
from fogdrift.simulation.coils import model_notes
from thermal.solve import one_thread


@one_thread
def by_posterior(
    document: Document,
    parameters: Sequence[Parameter],
    trials: Sequence[Trial],
    held: Sequence[Trial],
    probes: set[str],
    priors: bool,
    offsets: bool,
    check_mesh: bool,
) -> Outcome:
    learnt = learn(document, parameters, trials, held, probes, priors=priors, offsets=offsets)
    # At order 2 the check would cost more than the fit, and the priors are far wider than the mesh's error.
    check_mesh = check_mesh and (not priors or trials[0].case.problem.order == 1)
    found, drifts = value_findings(learnt, priors, check_mesh), drift_findings(learnt)
    found.warnings += drifts.warnings
    if learnt.gyros:
        simulation = learnt.after[0][0]
        found.notes += model_notes(simulation.case, [each.coil for each in simulation.coils.values()])
    fitted = with_uncertainty(learnt.document, learnt.likelihood, learnt.best, drifts.fitted, priors)
    figures = drifts.results, drifts.held_out
    return Outcome(
        fitted, trials, held, probes, learnt.before, drifts.after, found, learnt.search, learnt.gyros, figures
    )
