"""Find the rows that share the most rare values with a row, through an inverted index."""

from varifill._native.compiler import compiled
from varifill._util.types import Floats, Ints


@compiled
def best_matches(
    ids: Ints,
    own: Ints,
    starts: Ints,
    members: Ints,
    worth: Floats,
    found: Ints,
    scores: Floats,
    totals: Floats,
    touched: Ints,
) -> None:
    """Write into `found` and `scores`, which are rows x k and start at 0, each row's k best matches.

    `ids` number the values of the rows. Value v occurs in the indexed rows `members[starts[v] : starts[v +
        1]]`, and sharing it scores `worth[v]`; values worth 0 are skipped. The indexed row `own[r]` is no
        match for row r. `totals` (zeros) and `touched` are scratch, with a place per indexed row.
    """
    for r in range(len(ids)):
        count = 0
        for j in range(len(ids[r])):
            value = ids[r, j]
            if worth[value] > 0.0:
                for at in range(starts[value], starts[value + 1]):
                    other = members[at]
                    if totals[other] == 0.0:
                        touched[count] = other
                        count += 1
                    totals[other] += worth[value]
        last = len(scores[r]) - 1
        for at in range(count):
            other = touched[at]
            score = totals[other]
            totals[other] = 0.0
            if score > scores[r, last] and other != own[r]:
                place = last
                while place > 0 and score > scores[r, place - 1]:
                    scores[r, place] = scores[r, place - 1]
                    found[r, place] = found[r, place - 1]
                    place -= 1
                scores[r, place] = score
                found[r, place] = other
