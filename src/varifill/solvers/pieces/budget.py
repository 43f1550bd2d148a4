"""What a search may spend. Work is counted, not timed, so that results do not depend on the machine.

The unit is about a nanosecond of one core; the formulas were fitted to timings.
"""

from dataclasses import dataclass

CELL_WORK = 4e3
FIXED_WORK = 2.5e7
MOST_CELLS = 60_000
FULL_WIDTH = 16
"""With these, a search of effort 1 that finds nothing takes about a fifth of the imputer's fit.

That fit, and the number of pieces that can hide in a table, both shrink with fewer columns than this.
"""
OVERDRAFT = 0.5
"""The share of the allowance by which a promising candidate may overrun it."""


@dataclass
class Budget:
    """`allowance` is what may be spent; finds raise it."""

    allowance: float
    spent: float = 0.0

    @property
    def exhausted(self) -> bool:
        return self.spent >= self.allowance

    @property
    def overdrawn(self) -> bool:
        return self.spent >= (1 + OVERDRAFT) * self.allowance

    def charge_step(self, columns: int, rows: int, rank: int, components: int) -> None:
        self.spent += step_work(columns, rows, rank, components)

    def charge_projection(self, shape: tuple[int, ...], rank: int) -> None:
        columns, rows = shape
        self.spent += 2e5 + 4e4 * rank + rows * (rank**3 / 2 + columns * (10 + rank**2 / 10))

    def charge_product(self, shape: tuple[int, ...], rank: int) -> None:
        columns, rows = shape
        self.spent += 3e4 + rows * (rank**2 + columns * (2 + rank / 3))


def unit_allowance(columns: int, rows: int) -> float:
    """For an effort of 1."""
    return (FIXED_WORK + CELL_WORK * min(columns * rows, MOST_CELLS)) * min(1.0, columns / FULL_WIDTH)


def step_work(columns: int, rows: int, rank: int, components: int) -> float:
    """Of one step of EM."""
    per_row = 15 + 2 * rank**2 + rank**3 / 5 + columns * rank**2 / 35
    return 1e5 + 4e4 * rank + components * (rows * per_row + columns * (5 * rank**2 + rank**3 / 2))
