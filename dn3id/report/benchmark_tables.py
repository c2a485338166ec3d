"""The tables of a benchmark, for the terminal and the report."""

from dn3id.evaluation.benchmark import Benchmark, Entry, Slot
from dn3id.report.tables import BASELINE, Table, difference_text, interval_text, plain_text, shown, title_of

_WIDTH = 100


def _score(benchmark: Benchmark, slot: Slot, metric: str, *, with_interval: bool) -> str:
    if slot not in benchmark.entries:
        return "failed" if slot in benchmark.failures else ""
    estimate = benchmark.entries[slot].estimate
    headline = estimate.headline
    words = [shown(headline.value, headline.metric)]
    if headline.metric != metric:
        words.insert(0, title_of(headline.metric))
    if with_interval and headline.interval:
        words.append(f"({interval_text(headline.interval, headline.metric)})")
    if estimate.leakage.is_leaky:
        words.append("LEAKY")
    return " ".join(words)


def _about_dataset(entries: list[Entry], metric: str) -> list[str]:
    """Its people and its baseline, as the first variant that ran on it has them."""
    if not entries:
        return ["", ""]
    estimate = entries[0].estimate
    baseline = shown(estimate.headline.baseline, metric) if estimate.headline.metric == metric else ""
    return [str(len(estimate.by_person)), baseline]


def by_dataset(benchmark: Benchmark, *, with_intervals: bool) -> Table:
    metric = next(iter(benchmark.entries.values())).estimate.headline.metric
    table = [[title_of(metric), "People", BASELINE, *(name or "Score" for name in benchmark.variants)]]
    for dataset in benchmark.datasets:
        entries = [entry for slot, entry in benchmark.entries.items() if slot.dataset == dataset]
        slots = [Slot(variant, dataset) for variant in benchmark.variants]
        scores = [_score(benchmark, slot, metric, with_interval=with_intervals) for slot in slots]
        table.append([dataset, *_about_dataset(entries, metric), *scores])
    return table


def over_all_datasets(benchmark: Benchmark) -> Table | None:
    rows = [
        [
            comparison.variant,
            difference_text(comparison.overall, comparison.metric, comparison.overall.people),
            f"{comparison.people_ahead} of {comparison.overall.people}",
            f"{len(comparison.by_dataset)} of {len(benchmark.datasets)}",
        ]
        for comparison in benchmark.comparisons
    ]
    if not rows:
        return None
    return [[f"Against {benchmark.comparisons[0].against}", "Difference (95%)", "People ahead", "Datasets"], *rows]


def _in_blocks(table: Table) -> list[Table]:
    """Columns that would pass the terminal's width go into a further table, which repeats the first column."""
    first, *others = zip(*table, strict=True)
    blocks = [[first]]
    for column in others:
        width = sum(max(map(len, taken)) + 2 for taken in blocks[-1]) + max(map(len, column))
        if width > _WIDTH and len(blocks[-1]) > 1:
            blocks.append([first])
        blocks[-1].append(column)
    return [[list(row) for row in zip(*block, strict=True)] for block in blocks]


def as_text(benchmark: Benchmark) -> str:
    tables = [*_in_blocks(by_dataset(benchmark, with_intervals=False)), over_all_datasets(benchmark)]
    return "\n\n".join(plain_text(table) for table in tables if table)
