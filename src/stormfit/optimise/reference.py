"""Descents in which the model's error follows the point.

The error is taken about a reference shower, and favours that shower, since it allows for just the ways in
which that one errs. So points are compared by their score, each with the error about itself.
"""

from dataclasses import dataclass

from stormfit.arrays import Array
from stormfit.inference.problem import Problem
from stormfit.optimise.batched_lm import Points, descend
from stormfit.optimise.polish import polish

_STEPS = 8
# A descent that gains less than this is over, and a step may raise the score by this much.
_SLIGHT = 0.5
# Polishing ends at this gain, since the error changes the cost by as much on the way.
_POLISHED = 0.1
# Where the model fits badly, the error changes so much on the way that a whole step overshoots.
_SHORTER_STEPS = 0.5, 0.2


@dataclass(frozen=True, eq=False)
class Reference:
    """A point, the problem with the model's error about that point, and the cost there."""

    x: Array
    problem: Problem
    cost: float

    @classmethod
    def at(cls, problem: Problem, x: Array) -> "Reference":
        own = problem.about(x)
        return cls(x, own, float(own.cost(x[None])[0]))

    @property
    def score(self) -> float:
        return self.cost + self.problem.log_determinant

    def descended(self, rounds: int) -> "Reference":
        now = self
        for _ in range(rounds):
            goal = descend(now.problem, Points.at(now.x[None], 0.001), _STEPS)
            if now.cost - goal.cost[0] < _SLIGHT or (new := now._towards(goal.x[0])) is now:
                break
            now = new
        return now

    @classmethod
    def polished(cls, problem: Problem, start: Array) -> tuple["Reference", bool]:
        """The minimum below this start, and whether the steps came to rest."""
        now = cls.at(problem, start).descended(1)
        x, _, settled = polish(now.problem, now.x, _POLISHED)
        new = now._towards(x)
        # A step that had to be cut short ends where the score is least, though the cost is not.
        return new, settled or new.x is not x

    def _towards(self, goal: Array) -> "Reference":
        """At the goal, or as far towards it as the score falls."""
        if whole := self._if_below(self.score + _SLIGHT, goal):
            return whole
        space = self.problem.space
        for share in _SHORTER_STEPS:
            between = space.move(self.x, share * space.step_between(self.x, goal))
            # A well damped step leads back to the floor of a curved valley, and hardly along it.
            x = descend(self.problem, Points.at(between[None], 0.3), 1).x[0]
            if part := self._if_below(self.score, x):
                return part
        return self

    def _if_below(self, score: float, x: Array) -> "Reference | None":
        """A large event's error takes much memory, so a refused one is dropped before the next is made."""
        trial = Reference.at(self.problem, x)
        return trial if trial.score < score else None
