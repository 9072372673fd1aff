"""The rows of several measurements, joined or summed up."""

from collections.abc import Collection
from itertools import product
from statistics import geometric_mean, median
from typing import Any

from memclosure.results.report.verdict import FAIR_COVERAGE

Rows = list[dict[str, Any]]
# The best generic baseline of Champneys et al. (2024), and the best figure that they cite.
_PUBLISHED = {
    "tanks, test": (0.396, 0.306),
    "tanks_with_physics, test": ("", 0.191),
    "silverbox, test_multisine": (0.30, ""),
    "silverbox, test_arrow_full": (0.60, 0.26),
    "silverbox, test_arrow_noextrap": (0.26, ""),
    "wiener_hammerstein, test": (3.97, 0.241),
}


def stacked(*measured: Rows, without: Collection[str] = ()) -> Rows:
    return [{k: v for k, v in row.items() if k not in without} for own in measured for row in own]


def joined(ours: Rows, peers: Rows) -> Rows:
    """The peers' valid steps go beside ours."""
    beside = {row["case"]: row for row in peers}
    first = ("case", "model", "valid steps")
    return [{key: row[key] for key in first} | beside.get(row["case"], {}) | row for row in ours]


def machines(rows: Rows) -> Rows:
    columns = "best generic baseline", "best published"
    return [row | dict(zip(columns, _PUBLISHED[row["record"]], strict=True)) for row in rows]


def turbulence(*measured: Rows) -> Rows:
    """The best classic on a stencil differs between the filters, so it has no column of its own."""
    rows = []
    for row in stacked(*measured, without=("chosen", "rows read")):
        problem, alone, (classic, steps), (_, ours), spectral, *rest = row.items()
        first = [problem, ("valid steps", ours), alone, ("classic", f"{steps:g}, {classic}")]
        rows.append(dict([*first, spectral, *rest]))
    return rows


def noise_driven(well: Rows, enso: Rows, ring: Rows, signals: Rows) -> Rows:
    def row(own: dict[str, Any], problem: str, figure: str, peer: str = "") -> dict[str, Any]:
        return {
            "problem": problem,
            "model": own["model"],
            "result": own[figure],
            "beside": own.get(peer, ""),
            "bands hold": own["bands hold"],
        }

    return [
        row(well[0], "double well: hops in 1,000 rows", "hops in 1,000 rows", "the data's"),
        row(well[0], "the same: KS distance of abs(x)", "KS distance of abs(x)"),
        row(enso[0], "ENSO: CRPS over 1 to 12 months", "CRPS", "linear model's"),
        row(
            ring[0],
            "Lorenz 96: CRPS at one time unit",
            "CRPS at one time unit",
            "quartic with AR(1) noise",
        ),
        *(row(own, own["signal"], "error") for own in signals),
    ]


def flows(noisy: Rows, clean: Rows) -> Rows:
    rows, (low, high) = [], FAIR_COVERAGE
    for (noise, measured), half in product(
        {"5%": noisy, "none": clean}.items(), ("design", "held out")
    ):
        own = [row for row in measured if row["half"] == half and "bands hold" in row]
        ratios = [row["ratio"] for row in own]
        fair = sum(low <= float(row["bands hold"].rstrip("%")) / 100 <= high for row in own)
        rows.append(
            {
                "noise": noise,
                "flows": "used in the design" if half == "design" else "the others",
                **_spread(ratios),
                "bands within 80 to 97%": f"{fair} of {len(own)}",
            }
        )
    return rows


def gilpin(rows: Rows) -> Rows:
    *systems, last = rows
    return [
        {
            "series": len(systems),
            "wins": sum(row["sMAPE"] < row["best published"] for row in systems),
            "median sMAPE": last["sMAPE"],
            "of the best published on each": last["best published"],
            "median CPU seconds": round(median(row["CPU s"] for row in systems)),
        }
    ]


def series(whole: Rows, short: Rows) -> Rows:
    return [
        row | {"cut short: ratio": cut["ratio"], "its bands": cut["bands hold"]}
        for row, cut in zip(stacked(whole, without=["autoregression"]), short, strict=True)
    ]


def time_ratios(fits: Rows, equations: Rows) -> Rows:
    ratios = {
        "`fit` on a noisy flow, over the four small peers together": fits,
        "the default search, over one without differential equations": equations[:-1],
    }
    return [
        {"time of": name, "records": len(own), **_spread([row["ratio"] for row in own])}
        for name, own in ratios.items()
    ]


def largest_jobs(jobs: Rows) -> Rows:
    return sorted(jobs, key=lambda job: -job["peak, MB"])[:5]


def _spread(ratios: list[float]) -> dict[str, float]:
    return {"geometric mean": geometric_mean(ratios), "least": min(ratios), "most": max(ratios)}
