"""Fits of the Ohmic film, whose current is exact on any mesh."""

import functools

from fitting import Problem

film_problem = functools.partial(Problem, nodes=17)
