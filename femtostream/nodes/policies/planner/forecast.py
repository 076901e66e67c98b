"""What the rate of the next download may be, judged by the rates so far."""

from math import log

import numpy as np

CHANCES = np.array([0.02, 0.08, 0.25, 0.3, 0.25, 0.1], np.float32)
"""Of six outcomes, from the worst. The bad end is cut finer, since stalls happen there."""
_QUANTILES = CHANCES.cumsum() - CHANCES / 2
_LOGISTIC = np.log(_QUANTILES / (1 - _QUANTILES))
ERRORS = _LOGISTIC / (CHANCES @ abs(_LOGISTIC))
"""z: each outcome's error in the log rate. Their mean size is 1."""

_FIRST_ERROR, _FIRST_ERROR_COUNTS = 0.1, 2.0
_ERROR_MEMORY = 0.83
_LEAST_SPREAD, _SPREAD_PER_ERROR = 0.02, 1.2
_USUAL_SHARE, _USUAL_DOWNLOADS = 0.08, 50


class Forecast:
    """It works on the logarithm of the rate, so the unit of the rate does not matter."""

    def __init__(self) -> None:
        self.samples = 0
        self.usual = 0.0
        """The mean log rate of the session, or of about its last 50 downloads."""
        self._recent = 0.0
        self._error, self._errors_counted = _FIRST_ERROR, _FIRST_ERROR_COUNTS

    def add(self, bits_per_slot: float, weight: float) -> None:
        """`weight` is w, the share of the recent average that this sample replaces."""
        measured = log(bits_per_slot)
        if self.samples:
            self._errors_counted = _ERROR_MEMORY * self._errors_counted + 1
            self._error += (abs(measured - self._recent) - self._error) / self._errors_counted
        self.samples += 1
        self._recent += (measured - self._recent) * max(weight, 1 / self.samples)
        self.usual += (measured - self.usual) / min(self.samples, _USUAL_DOWNLOADS)

    @property
    def log_rate(self) -> float:
        """m: the recent average, drawn a little towards the session's usual rate."""
        return self._recent + _USUAL_SHARE * (self.usual - self._recent)

    @property
    def spread(self) -> float:
        """s: by how much the next log rate is expected to miss that."""
        return _LEAST_SPREAD + _SPREAD_PER_ERROR * self._error
