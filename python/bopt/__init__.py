"""Bayesian optimization of expensive functions.

A `Study` lives in a folder, which the `bopt` command can read and steer at the same time::

    study = bopt.Study({"parameters": {"x": {"min": -5, "max": 5}}}, dir="demo.bopt")
    study.optimize(lambda x: (x - 2) ** 2, evaluations=30)
"""

from bopt._server import Error, InputError
from bopt._study import Study, Trial

__all__ = ["Error", "InputError", "Study", "Trial"]
