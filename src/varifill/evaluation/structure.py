"""What `inspect` says of a table: its gaps, its lifted ranks, its equations, its pieces and a verdict."""

from collections.abc import Iterator

import numpy as np

from varifill._util.types import Bools, Floats, Ints
from varifill._util.wording import counted, listed
from varifill.algebra import Equation, vanishing_ideal
from varifill.algebra.ideal import MOST_MONOMIALS
from varifill.solvers.survey import MOST_PIECE_ROWS, Finding, Piece, dimension, find_pieces, survey

_MOST_EQUATIONS = 10


def describe(values: Floats, names: list[str], highest: int) -> Iterator[str]:
    gaps = np.isnan(values)
    yield from _gap_lines(gaps, names)
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    if not varies.all():
        yield f"Empty or constant, so left out: {listed(np.array(names)[~varies].tolist())}."
    if varies.sum() < 2:
        yield "With fewer than two columns that vary, there is no structure to find."
        return
    values, names = values[:, varies], np.array(names)[varies].tolist()
    pieces, filled = find_pieces(values) if highest > 1 else ([], values)
    findings, known = survey(filled, highest)
    observed = (~np.isnan(values)).sum(axis=1)
    yield ""
    yield "degree  monomials  lifted rank  entries needed per row  rows that have them"
    for found in findings:
        needed, share = "-", "-"
        if found.deficient and found.needed:
            needed, share = str(found.needed), f"{np.mean(observed >= found.needed):.0%}"
        rank = "unknown" if found.rank is None else f"{found.rank:,}" if found.deficient else "full"
        yield f"{found.degree:6}  {found.monomials:9,}  {rank:>11}  {needed:>22}  {share:>19}"
    yield "Degree 1 is the ordinary rank, with a column of ones added."
    yield ""
    equations = _equations(findings, known, names)
    if equations:
        yield "Equations:"
        yield from (f"  {equation} = 0" for equation in equations)
    if pieces:
        yield from _piece_lines(pieces, observed, int(np.isnan(filled).any(axis=1).sum()))
    else:
        yield _verdict(findings, known, observed, equations)


def _piece_lines(pieces: list[Piece], observed: Ints, unfilled: int) -> Iterator[str]:
    """Unless there is only one flat, a row needs one entry beyond the dimension, to tell its piece."""
    alone, noisy = len(pieces) == 1 and pieces[0].shape != "curved", pieces[0].shape == "noisy"
    where = "near" if noisy else "on"
    yield f"The rows lie {where} a variety of {counted(len(pieces), 'piece')}:"
    yield "pieces  dimension   shape  share of rows  entries needed per row  rows that have them"
    for size, shape in sorted({(piece.dimension, piece.shape) for piece in pieces}):
        shares = [piece.share for piece in pieces if (piece.dimension, piece.shape) == (size, shape)]
        needed = size + (not alone)
        yield (
            f"{len(shares):6}  {size:9}  {shape:>6}  {sum(shares):13.0%}  {needed:22}  "
            f"{np.mean(observed >= needed):19.0%}"
        )
    if noisy:
        yield "Fills will be about as good as the noise allows; `varifill evaluate` measures how good."
        return
    if unfilled and len(observed) <= MOST_PIECE_ROWS:
        yield f"Undetermined, so that their fills will be estimates: {counted(unfilled, 'row')}."


def _gap_lines(gaps: Bools, names: list[str]) -> Iterator[str]:
    size = f"{counted(len(gaps), 'row')} x {counted(len(names), 'numeric column')}"
    if not gaps.any():
        yield f"{size}, with no gaps."
        return
    observed, shares = (~gaps).sum(axis=1), gaps.mean(axis=0)
    patterns = len(np.unique(np.packbits(gaps, axis=1), axis=0))
    amount = f"{counted(int(gaps.sum()), 'gap')} ({gaps.mean():.1%})"
    yield f"{size}, with {amount} in {counted(patterns, 'pattern')}."
    yield (
        f"Observed per row: {observed.min()} to {observed.max()}, typically {np.median(observed):.0f}. "
        f"Complete rows: {np.count_nonzero(observed == len(names)):,}."
    )
    worst = [f"{names[j]} {shares[j]:.0%}" for j in np.argsort(-shares, kind="stable") if shares[j]]
    yield f"Most gaps: {listed(worst, 5)}."


def _equations(findings: list[Finding], known: Floats, names: list[str]) -> list[Equation]:
    """Those of the highest degree at which there are few."""
    equations: list[Equation] = []
    for found in findings:
        if found.rank and found.deficient and found.monomials <= MOST_MONOMIALS / 4:
            own = vanishing_ideal(known, found.degree, names=names)
            if len(own) > _MOST_EQUATIONS:
                break
            equations = own
    return equations


def _verdict(findings: list[Finding], known: Floats, observed: Ints, equations: list[Equation]) -> str:
    advice = "Fills will be estimates; `varifill evaluate` measures how good."
    exact = [(found.needed, found.degree) for found in findings if found.deficient and found.needed]
    if not exact:
        if unknown := [str(found.degree) for found in findings if found.rank is None]:
            doubt = f"too few rows are known to rule out degree {listed(unknown)}"
            return f"No exact structure was found; {doubt}. {advice}"
        return f"There is no exact structure up to degree {len(findings)}. {advice}"
    if equations and all(len({j for term in each.terms for j in term}) == 1 for each in equations):
        return f"Some columns take only a few values, but no equation ties one column to another. {advice}"
    needed, degree = min(exact)
    verdict = (
        f"The rows lie on a variety. By counting, learning it at degree {degree} takes about {needed} "
        f"entries per row, which {np.mean(observed >= needed):.0%} of the rows have."
    )
    size = dimension(known, degree)
    if size and size < needed:
        verdict += (
            f" Once it is learnt, a row with {size} entries typically has one exact fill or a few; "
            f"{np.mean(observed >= size):.0%} have as many."
        )
    return verdict
