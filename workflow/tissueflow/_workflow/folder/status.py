"""How far a run is, by site."""

from collections import Counter, defaultdict

from tissueflow._study.text import grouped
from tissueflow._workflow.cluster.ledger import describe_jobs
from tissueflow._workflow.folder.layout import Layout
from tissueflow._workflow.folder.lock import claims
from tissueflow._workflow.folder.state import Manifest
from tissueflow._workflow.folder.summary import failures, printable

_STATES = ("done", "running", "failed", "pending")


def status_text(layout: Layout) -> str:
    results, runs = Manifest.load(layout).outcomes(layout), claims(layout)
    about_jobs, in_jobs = describe_jobs(layout, is_followed=bool(runs))
    claimed = in_jobs.union(*(names or () for names in runs))
    sites: dict[str, Counter[str]] = defaultdict(Counter)
    for result in results:
        state: str = result.state
        is_claimed = None in runs or result.scan.name in claimed
        if state == "pending" and is_claimed and layout.folder(result.scan.name).started.exists():
            state = "running"
        sites[printable(result.scan.site) or "(no site)"][state] += 1
    rows = [*sorted(sites.items()), ("total", sum(sites.values(), Counter[str]()))]
    width = max(len(site) for site, _ in rows)
    lines = ["site".ljust(width) + "".join(f"{state:>9}" for state in _STATES)]
    lines += [site.ljust(width) + "".join(f"{n[s]:>9}" for s in _STATES) for site, n in rows]
    lines += ["A run is going on." if runs else "No run is going on.", *about_jobs]
    return "\n".join(map(printable, [*lines, *grouped(failures(results, layout))]))
