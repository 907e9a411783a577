"""An event's row, read from its folder, so that it is the same whether or not this run computed it."""

from pathlib import Path
from typing import Any

import stormfit
from stormfit.batches.job import Job, Row
from stormfit.batches.weather import read_weather
from stormfit.results.result import Result


def _fit_numbers(result: Result) -> dict[str, Any]:
    event = result.events[0].event
    numbers = {key: getattr(result, key) for key in ("chi2", "n_data", "n_free", "n_layers")}
    numbers |= {"zenith_deg": event.zenith_deg, "azimuth_deg": event.azimuth_deg}
    for name, value in (result.values | result.derived).items():
        always = name.startswith(("xmax", "core", "layer", "node"))
        if name not in (*result.undetermined, *result.absent) and (always or result.errors[name] != 0):
            numbers |= {name: value, f"{name}_error": result.errors[name]}
    numbers |= {f"{name}_lower_bound": bound for name, bound in result.lower_bounds.items()}
    return numbers | {"n_warnings": len(result.warnings)}


def finished_row(job: Job, action: str, reason: str) -> Row:
    folder = Path(job.out, job.folder)
    more: dict[str, Any] = {}
    if job.task == "scan":
        scan = stormfit.load_scan(folder)
        result = scan.preferred
        more = {"preferred": result.name, "fair_weather_excluded": scan.fair_weather_excluded}
        weather = scan.weather.to_dict() if scan.weather else {}
        for one in scan.hypotheses:
            more |= {f"chi2 of {one.name}": one.chi2, f"bic of {one.name}": one.bic}
    else:
        result, weather = stormfit.load_result(folder), read_weather(folder)
    flags, pages = list(result.flags), ["report.html"]
    if job.task == "sample":
        posterior = stormfit.load_posterior(folder)
        more = {"converged": posterior.converged}
        for name, interval in posterior.parameters.items():
            if name not in posterior.undetermined:
                more |= {f"{name}_{key}": getattr(interval, key) for key in ("median", "low68", "high68")}
        # The posterior's verdict on saturation takes the place of the fit's.
        bounds = dict.fromkeys(result.lower_bounds) | posterior.lower_bounds
        more |= {f"{name}_lower_bound": bound for name, bound in bounds.items()}
        flags += [] if posterior.converged else ["not_converged"]
        pages.insert(0, "posterior.html")
    report = next((f"{job.folder}/{page}" for page in pages if (folder / page).is_file()), None)
    return Row(
        job.source,
        job.folder,
        "ok",
        action,
        reason,
        False,
        weather | _fit_numbers(result) | more,
        flags,
        report,
    )
