"""Fit the model of a table."""

from dataclasses import replace

import numpy as np

from varifill._util.partitions import Converted, Partitions
from varifill._util.types import Bools, Floats, Progress
from varifill.models.choice import Choice
from varifill.models.limits import Limits
from varifill.models.predictor import Estimate
from varifill.models.selection.blend import HeldOut
from varifill.models.selection.calibration import Calibration, expected_errors
from varifill.models.selection.holdout import hide_like_gaps
from varifill.models.settings import Settings
from varifill.models.table import encoding_fit, equation_search, exact_variety, near_variety, weighing
from varifill.models.table.blending import deviations
from varifill.models.table.encoding import Encoding
from varifill.models.table.equations import Equations
from varifill.models.table.exact_variety import ExactVariety
from varifill.models.table.local_kernel import LocalKernel
from varifill.models.table.model import TableModel
from varifill.models.table.near_variety import Near
from varifill.models.table.probe import Pieces, Probe
from varifill.models.table.regions import Regions
from varifill.models.table.rows import GAP, Rows
from varifill.models.table.statistical import StatisticalModel
from varifill.models.table.subjects import Subjects, subject_column, whole_subjects
from varifill.models.table.task import Task
from varifill.models.table.warp import Warp

HELD_SHARE, MOST_HELD = 0.1, 10_000
"""Of the seen cells. More would weigh the predictors little better, and leave them less to learn from."""
SMALL_CELLS = 20_000
"""A table of fewer gains from a second step of EM over its held-out cells."""
WORSE_WITH_EQUATIONS = 1.25
"""Equations are dropped if they multiply their columns' held-out errors by this, on average."""
CHEAP_COLUMNS = 30
"""Up to this many, mixtures cost too little to be worth skipping."""
SELECTED, SEARCHED = 0.7, 0.8
"""The shares of the work that are done after weighing the predictors, and after seeking varieties."""


def fit(
    values: Floats, data: Partitions, whole: bool, settings: Settings, progress: Progress
) -> tuple[TableModel, Choice, Floats]:
    """`values` are a sample of `data`, or the `whole` of it. Also returns each column's expected error."""
    rng = np.random.default_rng(settings.seed)
    subject = subject_column(values, settings)
    if subject is not None and not whole:
        values = whole_subjects(values, data, subject)
    hidden = _hidden(values, settings, rng)
    subjects = None if subject is None else Subjects.of(values, subject)
    tested = hidden
    if subjects:  # Cells that a subject's other rows give away test nothing of the predictors.
        holed = np.where(hidden, np.nan, values)
        given = replace(subjects, values=subjects.values * np.nan).shared(holed, settings.categorical)
        values, hidden = subjects.shared(values, settings.categorical), hidden & np.isnan(given)
    encoding, warp = encoding_fit.fit(values, hidden, subject, settings)
    if not len(encoding.owners):
        nothing = StatisticalModel(encoding, None, Calibration.untested(0))
        return TableModel(nothing), Choice(), encoding.columns.fallback * 0.0

    rows, sources = encoding.encode(values, strict=True), encoding.columns.source
    cleaned = values.copy()
    cleaned[:, sources] = np.where(np.isnan(rows.numbers[:, : len(sources)]), np.nan, values[:, sources])
    hidden, tested = hidden & ~np.isnan(cleaned), tested & ~np.isnan(cleaned)
    pieces, budget = None, settings
    if settings.kernel in ("auto", "polynomial") and len(sources) > 1:
        pieces = Pieces.of(cleaned, sources, settings)
        if pieces.parts.exhaustive and not encoding.categorical and len(sources) > CHEAP_COLUMNS:
            # Every row lies on an exact flat, so the mixtures only serve rows too sparse for theirs.
            budget = replace(settings, effort="low", components=settings.components or 1, kernel="none")
    task = _task(encoding, warp, rows, hidden, budget, data, rng, lambda done: progress(SELECTED * done))
    ensemble, blended = weighing.select(task)
    fills = blended.means
    exact, near = None, None
    if pieces:
        exact, near, blended = _varieties(
            encoding, replace(task, settings=settings), cleaned, hidden, blended, pieces, whole
        )
    progress(SEARCHED)

    steps = 2 if whole and rows.numbers.size < SMALL_CELLS * settings.work else 1
    ensemble = weighing.refit(ensemble, rows, fills, Converted(data, encoding.working_columns), steps)
    categories = np.setdiff1d(encoding.categorical, [-1 if subject is None else subject]).astype(np.intp)
    untested = StatisticalModel(encoding, ensemble, Calibration.untested(len(encoding.owners)), near)
    model = TableModel(
        untested,
        exact,
        _equations(cleaned, encoding, settings),
        Regions.of(cleaned, sources, categories),
        subjects,
    )
    model, errors, exact_share = _calibrated(model, task, blended, values, hidden, tested, settings)
    if model.equations:  # They might have held by chance.
        plain = _calibrated(replace(model, equations=None), task, blended, values, hidden, tested, settings)
        own = model.equations.columns
        if (
            np.nanmean(np.r_[1.0, errors[own] / (plain[1][own] + 1e-6 * np.nanstd(values[:, own], axis=0))])
            > WORSE_WITH_EQUATIONS
        ):
            model, errors, exact_share = plain
    return model, _choice(model, exact_share, values), errors


def _hidden(values: Floats, settings: Settings, rng: np.random.Generator) -> Bools:
    """The cells to hold out."""
    columns = np.arange(values.shape[1]) != settings.group
    share = min(
        HELD_SHARE,
        MOST_HELD * max(settings.work, 1) / (np.count_nonzero(~np.isnan(values[:, columns])) or 1),
    )
    hidden = np.zeros(values.shape, dtype=bool)
    hidden[:, columns] = hide_like_gaps(values[:, columns], share, rng) if columns.any() else False
    return hidden


def _task(
    encoding: Encoding,
    warp: Warp,
    rows: Rows,
    hidden: Bools,
    settings: Settings,
    data: Partitions,
    rng: np.random.Generator,
    progress: Progress,
) -> Task:
    cells = np.nonzero(hidden[:, encoding.owners] & ~np.isnan(rows.numbers))
    held, numbers = HeldOut(cells[0], cells[1], rows.numbers[cells]), rows.numbers.copy()
    numbers[cells] = np.nan
    asked = hidden[:, [category.column for category in encoding.categories]] & (rows.codes != GAP)
    subjects = (
        rows.subjects
        if encoding.subject is None
        else np.where(hidden[:, encoding.subject], np.nan, rows.subjects)
    )
    holed = Rows(numbers, np.where(asked, GAP, rows.codes), asked, subjects)
    codes = [own[chosen] for own, chosen in zip(rows.codes.T, asked.T, strict=True)]
    return Task(
        holed,
        held,
        codes,
        encoding.owners,
        encoding.numeric,
        encoding.categories,
        warp,
        settings,
        data,
        rng,
        progress,
    )


def _varieties(
    encoding: Encoding,
    task: Task,
    values: Floats,
    hidden: Bools,
    blended: Estimate,
    pieces: Pieces,
    whole: bool,
) -> tuple[ExactVariety | None, Near | None, Estimate]:
    """The variety that the numbers lie on or else near, if any, and the estimate as that sharpens it."""
    settings, columns, holed = task.settings, encoding.columns, task.rows.numbers
    guess = encoding.decode(np.where(np.isnan(holed), blended.means, holed))
    probe = Probe.of(values, hidden, guess, columns.source, settings, pieces)
    if exact := exact_variety.fit(probe):
        return exact, None, blended
    if len(encoding.logarithms.columns):
        logged, guess = map(encoding.logarithms.forward, (values, guess))
        probe = Probe.of(logged, hidden, guess, columns.source, settings)
    own, cells = slice(len(columns.source)), task.numeric[task.held.columns]
    held = HeldOut(task.held.rows[cells], task.held.columns[cells], task.held.truth[cells])
    means, spreads = blended.means.copy(), deviations(blended)
    found = near_variety.fit(
        probe, columns, holed[:, own], means[:, own], spreads[:, own], held, whole=whole and not task.mixed
    )
    if not found:
        return None, None, blended
    near, means[:, own], spreads[:, own] = found
    return None, near, replace(blended, means=means, variances=spreads**2)


def _equations(values: Floats, encoding: Encoding, settings: Settings) -> Equations | None:
    if settings.kernel not in ("auto", "polynomial"):
        return None
    found = equation_search.search(values, encoding.columns.source)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    whole = ((values == values.round()) | np.isnan(values)).all(axis=0)
    return (
        Equations(tuple(found), Limits.of(values, low, high, np.isnan(low), settings).ends, whole)
        if found
        else None
    )


def _calibrated(
    model: TableModel,
    task: Task,
    blended: Estimate,
    values: Floats,
    hidden: Bools,
    tested: Bools,
    settings: Settings,
) -> tuple[TableModel, Floats, float]:
    """With intervals that hold on the `hidden` cells; each column's error; the share of exact fills.

    The `tested` cells include those that subjects give away.
    """
    encoding, held, spreads = model.statistical.encoding, task.held, deviations(blended)
    guess, rows = np.where(hidden, encoding.likeliest(task.rows, blended), values), hidden.any(axis=1)
    scales, pinned = encoding.scales(spreads), np.zeros_like(hidden)
    start = np.where(np.isnan(guess), encoding.decode(blended.means), guess)
    before = scales.copy()
    guess[rows], scales[rows], pinned[rows] = model.overridden(
        np.where(hidden, np.nan, values)[rows], start[rows], scales[rows]
    )
    cells = task.numeric[held.columns] & (scales == before)[held.rows, encoding.owners[held.columns]]
    misses = held.errors(encoding.encode(guess).numbers)
    cells &= ~np.isnan(misses)
    calibration = Calibration.of(
        misses[cells], spreads[held.rows, held.columns][cells], held.columns[cells], len(task.numeric)
    )

    gaps = np.isnan(task.rows.numbers)
    typical = np.where(
        gaps.any(axis=0), np.where(gaps, spreads**2, 0.0).sum(axis=0) / np.maximum(gaps.sum(axis=0), 1), 1.0
    )
    prior = (
        encoding.scales(np.sqrt(typical)[None])
        * encoding.logarithms.slopes(encoding.decode(0 * typical[None]))
    )[0]
    errors = expected_errors(
        guess, values, tested, settings.categorical, prior * np.nan if model.exact else prior
    )
    exact_share = float(pinned[hidden].mean()) if model.exact and hidden.any() else float(bool(model.exact))
    return (
        replace(model, statistical=replace(model.statistical, calibration=calibration)),
        errors,
        exact_share,
    )


def _choice(model: TableModel, exact_share: float, values: Floats) -> Choice:
    ensemble, exact, near = model.statistical.ensemble, model.exact, model.statistical.near
    assert ensemble
    shares = ensemble.shares(model.statistical.encoding)
    weights: dict[str, float] = {}
    for name, share in shares.items():
        family = name.partition(",")[0]
        weights[family] = weights.get(family, 0.0) + share
    sizes = [1] + [int(name.split()[-1]) for name in weights if name.startswith("mixture of")]
    kernel, width, smoothing = "none", None, None
    for predictor in ensemble.predictors:
        if isinstance(predictor, LocalKernel):
            squared, smoothing = predictor.scales[np.argmax([shares[n] for n in predictor.names])].tolist()
            kernel, width = "gaussian", squared**0.5
    return Choice(
        kernel="polynomial" if exact else kernel,
        degree=exact.degree if exact else None,
        width=width,
        smoothing=smoothing,
        components=max(sizes),
        exact_share=exact_share,
        weights=weights,
        near_degree=near.degree if near else None,
        power_law=bool(exact and exact.logarithmic),
        pieces=exact.pieces if exact else near.pieces if near else (),
        equations=tuple(map(str, model.equations.equations)) if model.equations else (),
        notes=model.regions.notes(values) if model.regions else (),
    )
