"""What every solver returns."""

from dataclasses import dataclass
from enum import Enum

from varifill._util.types import Bools, Floats


class Status(Enum):
    """How a completion ended. Each value is a sentence that says what to do next."""

    CONVERGED = "The rows lie on a variety. Trust the fills of all rows but those marked undetermined."
    APPROXIMATE = (
        "The solver settled, but confirmed no variety, so the fills are estimates. "
        "Try another degree or more rows; for noisy data use VarietyImputer."
    )
    MAX_ITERATIONS = "The solver was still improving when it stopped. Raise max_iter."


@dataclass(frozen=True)
class Step:
    """One entry of the history: a step of Algorithm 1, or a stage of the default solver."""

    iteration: int
    gamma: float
    change: float


@dataclass(frozen=True, eq=False)
class Completion:
    """The result of `complete`.

    Attributes
    ----------
    filled : array of shape (rows, columns)
    status : Status
    rank : int
        The rank of the lifted rows; where no variety was confirmed, their effective rank.
    residuals : array of shape (rows,)
        How far each row is from its piece or, lifted, from the span of the others; relative to its length.
    undetermined : boolean array of shape (rows,)
        Rows that their observed entries do not pin down: too few entries, several roots or pieces, or
        no point of the variety that fits.
        Where no variety was confirmed, every row with a gap.
    history : tuple of Step
    """

    filled: Floats
    status: Status
    rank: int
    residuals: Floats
    undetermined: Bools
    history: tuple[Step, ...]

    @property
    def converged(self) -> bool:
        """Whether the solver settled before `max_iter`; `status` says on what."""
        return self.status is not Status.MAX_ITERATIONS
