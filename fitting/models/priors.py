"""The noise model and the priors without which models cannot be weighed."""

import dataclasses

from fitting.problem.definition import Free, Prior, Problem
from fitting.problem.resolved import resolve


def for_weighing(problem: Problem) -> Problem:
    """With the smooth noise model. A free value without a prior gets the one that it declares."""
    problem = dataclasses.replace(problem, noise="smooth", loss="squares")
    roles = dict(problem.parameters)
    for parameter in resolve(problem).free:
        role, spec = roles.get(parameter.key), parameter.spec
        if isinstance(role, Free) and spec.prior and not role.prior:
            mean, width = spec.prior
            prior = Prior(mean, width) if spec.step else Prior(mean, factor=width)
            roles[parameter.key] = dataclasses.replace(role, prior=prior)
    return dataclasses.replace(problem, parameters=roles)
