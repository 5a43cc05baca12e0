"""The rule for the prox parameter t, after Kiwiel, Mathematical Programming 46, 1990."""

import math

_PATIENCE = 3
_RISEN = 1.5
# A null step that rises by over this share of v went too far, if the prox term had so little say.
RISE, _LITTLE_SAY = 0.4, 0.3
# The factor that shortens the steps after that.
SHORTER = 0.7


def went_too_far(achieved: float, prox_share: float) -> bool:
    return achieved < -RISE and prox_share < _LITTLE_SAY


class ProximityControl:
    """t follows the parabola through the centre's value, the predicted slope and the new value.

    `achieved` is the actual descent as a share of the predicted one. Only ratios enter the rule,
    so it is the same in any units.
    """

    def __init__(self, t: float, smallest: float) -> None:
        self.t = t
        self.retreats = 0
        self._smallest = smallest
        self._largest_useful = t
        self._streak = 0
        self._promise, self._promising_t = -math.inf, t
        self._raised_at_this_centre = False

    @property
    def stretch(self) -> float:
        """t, as a multiple of the largest that the rule chose and that gave a descent step."""
        return self.t / self._largest_useful

    def raise_tenfold(self) -> None:
        """Raise t, and keep it from shrinking until the centre moves."""
        self.t *= 10
        self._raised_at_this_centre = True

    def retreat(self) -> None:
        """Lower t after a step that was too long to be computed in double precision."""
        self.shorten(0.1)
        self._largest_useful = min(self._largest_useful, self.t / 10)
        self.retreats += 1

    def shorten(self, share: float) -> None:
        """Only this share of the step can be taken, which not even t_min overrules."""
        self.t *= share
        self._smallest = min(self._smallest, self.t)

    def lower(self, share: float) -> None:
        """For a method with a rule of its own: as far as t_min and noise attenuation allow."""
        if not self._raised_at_this_centre:
            self.t = max(self.t * share, self._smallest)

    def at_new_centre(self) -> None:
        if not self._raised_at_this_centre:
            self._largest_useful = max(self._largest_useful, self.t)
        self._raised_at_this_centre, self.retreats = False, 0

    def is_timid(self, value: float, promised: float) -> bool:
        """Whether a descent step's value is below F̂ - v of an earlier one with no shorter t.

        Then t is too short, even if no single step achieves much of its v. The idea is Helmberg's.
        """
        if self.t > _RISEN * self._promising_t:
            self._promise, self._promising_t = -math.inf, self.t
        is_timid = value < self._promise
        self._promise = -math.inf if is_timid else max(self._promise, promised)
        self._promising_t = min(self._promising_t, self.t)
        return is_timid

    def after_descent(self, achieved: float, is_timid: bool = False) -> None:
        self.at_new_centre()
        self._streak = max(self._streak, 0) + 1
        if achieved >= 0.5:
            self._multiply(0.5 / max(1 - achieved, 0.05))
        elif self._streak > _PATIENCE or is_timid:
            self._multiply(2)

    def after_null(self, achieved: float, cut_error: float, prox_share: float) -> None:
        """The new cut's error at the centre, and |x - x̂|² / t, are shares of the predicted descent.

        Kiwiel's test alone never lowers a t so large that the method has become Kelley's.
        """
        self._streak = min(self._streak, 0) - 1
        if self._raised_at_this_centre:
            return
        if self._streak < -_PATIENCE and cut_error > 10:
            self._multiply(max(0.1, 0.5 / (1 - achieved)))
        elif self._streak < -1 and went_too_far(achieved, prox_share):
            self._multiply(SHORTER)

    def _multiply(self, factor: float) -> None:
        self.t = max(self.t * factor, self._smallest)
        self._streak = 1 if self._streak > 0 else -1
