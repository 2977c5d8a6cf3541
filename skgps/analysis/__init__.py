"""What the analyses share: the runs, the inputs' distributions, and emulators.

An *emulator* is one output's fitted model, seen as functions of the inputs. Each
input has a *marginal* distribution. May import `estimators` and all that it may.
"""

from ._analysis import Analysis, constant_outputs
from ._emulator import FEATURES, Emulator, on_codes
from ._warnings import check_coverage, check_surrogate
