"""What the analyses share: the runs, the inputs' distributions, and emulators.

An *emulator* is one output's fitted model, seen as functions of the inputs. Each
input has a *marginal* distribution. May import `estimators` and all that it may.
"""

from ._analysis import Analysis, Study, constant_outputs, laid_out
from ._doubts import check_coverage, check_surrogate
from ._emulator import FEATURES, Emulator, Fitted, data_of
from ._on_codes import OnCodes
