"""What was really done to a study's scans, from their records."""

from collections import Counter
from typing import Any

from tissueflow._cohort.outcome import ScanOutcome
from tissueflow._cohort.table import Table
from tissueflow._report.methods_text import Provenance
from tissueflow._study.former_keys import without_former_keys


def gather_provenance(table: Table, config: dict[str, Any]) -> Provenance:
    """Where scans differ in a setting or version, the commonest stands and the key is named."""
    methods = table.by_method()
    rows = [row for members in methods.values() for row in members]
    done = list({row.outcome.scan.name: row.outcome for row in rows}.values())
    settings, mixed_settings = _commonest(done, "settings")
    settings = without_former_keys(settings, "the scans' records")
    versions, mixed_versions = _commonest(done, "versions")
    return Provenance(
        scans=len(done),
        sites=len({outcome.scan.site for outcome in done} - {""}),
        methods=list(methods),
        config=config | settings,
        recorded=settings,
        versions=versions,
        mixed=[*mixed_settings, *mixed_versions],
        jobs=Counter(job for outcome in done for job in outcome.jobs),
        masks=Counter(outcome.measures("strip").get("source", "") for outcome in done),
        lesions=Counter(outcome.measures("lesions").get("source", "") for outcome in done),
        taus=Counter(tau for outcome in done if (tau := outcome.measures("sample").get("tau"))),
        harmonized=list(dict.fromkeys(row.method for row in rows if "gm_ml_combat" in row.cells)),
    )


def _commonest(done: list[ScanOutcome], part: str) -> tuple[dict[str, Any], list[str]]:
    seen: dict[str, list[Any]] = {}
    counts: Counter[tuple[str, int]] = Counter()
    for outcome in done:
        for key, value in (outcome.record or {}).get(part, {}).items():
            values = seen.setdefault(key, [])
            if value not in values:
                values.append(value)
            counts[key, values.index(value)] += 1
    commonest = {key: seen[key][index] for key, index in sorted(counts, key=counts.__getitem__)}
    return {key: commonest[key] for key in seen}, [key for key in seen if len(seen[key]) > 1]
