"""Trains `segment-lof`, leaving out the training runs that look faulty."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress, pairwise

import numpy as np

from fabwatch_server.detectors.contract import Fitted, Model, Progress, TrainingData
from fabwatch_server.detectors.findings import Table
from fabwatch_server.detectors.segment_lof.features import Segments
from fabwatch_server.detectors.segment_lof.fit_published import fit_published
from fabwatch_server.detectors.segment_lof.fit_view import fit_view
from fabwatch_server.detectors.segment_lof.model import SegmentModel
from fabwatch_server.detectors.segment_lof.published import PublishedModel
from fabwatch_server.detectors.segment_lof.settings import SegmentLofSettings
from fabwatch_server.detectors.segment_lof.view import View
from fabwatch_server.signals.alignment import align_by_edge, align_by_step
from fabwatch_server.signals.errors import BadInput
from fabwatch_server.signals.run import Bools, Floats, Run

LEAST_RUNS = 10
SCREENINGS = 3  # a gross fault can hide a lesser one until it has been left out
FAULTY_BEYOND = 8.0  # times the way from the median held-out statistic to the 90th percentile
LEAST_WAY = 0.2  # as a share of that median, since a few runs can lie close together by chance


def fit(data: TrainingData, settings: SegmentLofSettings, progress: Progress, base: Model | None) -> Fitted:
    runs = list(data.runs())
    if len(runs) < LEAST_RUNS:
        raise BadInput(
            "runs", f"{len(runs)} healthy cycles are too few; send at least {LEAST_RUNS}, and best 100"
        )
    named = _named_run(runs, settings.reference_run)
    if settings.published:
        progress(0.1, "growing the forest")
        parts = fit_published(runs, named, settings)
        return Fitted(PublishedModel(data.channels, parts), parts.limit, tables=[_table(parts.segments)])
    return _fit_mended(runs, named, settings, progress)


def _fit_mended(
    runs: list[Run], named: Run | None, settings: SegmentLofSettings, progress: Progress
) -> Fitted:
    """One view by recipe step, if the runs have steps, and one by edge for runs that come without them."""

    def by_edge(kept: Sequence[Run], choices: SegmentLofSettings = settings) -> tuple[View, Floats]:
        return fit_view(kept, align_by_edge(kept, named), named, choices)

    by_step = align_by_step(runs)
    on_recipe = [run for run in runs if by_step and by_step.knots(run) is not None]
    if by_step is None or len(on_recipe) < LEAST_RUNS:
        view, faulty = _screened(runs, by_edge, progress, 0.1)
        views = [view]
        notes = ["Runs are aligned by the edges in their sensors, since they follow no one order of steps."]
    else:
        view, faulty = _screened(
            on_recipe, lambda kept: fit_view(kept, by_step, named, settings), progress, 0.1
        )
        # The engineer's segment numbers belong to the first view, and so does the last word on its runs.
        own_choice = settings.model_copy(update={"segments": None, "noisy_segments": None})
        rest = [run for run in runs if run.run_id not in faulty]
        spare, odd = _screened(rest, partial(by_edge, choices=own_choice), progress, 0.55)
        judged = {run.run_id for run in on_recipe}
        faulty |= {run_id: why for run_id, why in odd.items() if run_id not in judged}
        views = [view, spare]
        notes = [f"Runs are aligned by recipe step; {len(on_recipe)} of {len(runs)} follow the usual order."]
    return Fitted(
        SegmentModel(runs[0].channels, tuple(views)), view.limit, notes, [_table(view.segments)], faulty
    )


def _screened(
    runs: Sequence[Run],
    learn: Callable[[Sequence[Run]], tuple[View, Floats]],
    progress: Progress,
    done: float,
) -> tuple[View, dict[str, str]]:
    """A view learnt without the runs that look faulty, and the reason for each of those."""
    faulty: list[Run] = []
    for screening in range(SCREENINGS + 1):
        progress(done + 0.1 * screening, f"cross-validating on {len(runs)} runs")
        view, statistics = learn(runs)
        far = _far_out(statistics)
        if screening == SCREENINGS or not far.any() or len(runs) - far.sum() < LEAST_RUNS:
            break
        faulty += compress(runs, far)
        runs = list(compress(runs, ~far))
    return view, {run.run_id: _reason(view, run) for run in faulty}


def _far_out(statistics: Floats) -> Bools:
    """Runs far beyond the rest. Dropping the merely unusual would set the limit too low."""
    typical, high = np.quantile(statistics, [0.5, 0.9])
    return statistics > typical + FAULTY_BEYOND * max(high - typical, LEAST_WAY * typical, 1.0)


def _reason(view: View, run: Run) -> str:
    model = SegmentModel(run.channels, (view,))
    cause = model.explain(run).causes[0]
    what = f"the {cause.kind} of {cause.sensor or 'the run'}"
    where = f"samples {cause.start_index} to {cause.end_index}"
    return f"it looks faulty: score {model.score([run]).total[0]:.3g}, mostly for {what} in {where}"


def _named_run(runs: Sequence[Run], run_id: str) -> Run | None:
    named = next((run for run in runs if run.run_id == run_id), None) if run_id else None
    if run_id and named is None:
        raise BadInput(
            "settings.reference_run",
            f"no usable training run has the id {run_id!r}; name one, such as {runs[0].run_id!r}",
        )
    return named


def _table(segments: Segments) -> Table:
    rows = [
        [str(number), str(start), str(end), "yes" if segments.noisy[number] else "no"]
        for number, (start, end) in enumerate(pairwise(segments.boundaries))
    ]
    return Table("Segments of the aligned cycle", ["segment", "from sample", "to sample", "noisy"], rows)
