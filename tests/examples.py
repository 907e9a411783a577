"""The events that the cloud v5 simulated, and fits to them that several test modules share."""

from functools import cache
from pathlib import Path

import stormfit

DATA = Path(__file__).resolve().parent / "v5_events"
TWO_LAYERS, THREE_LAYERS, FAIR = (
    DATA / f"simulated-{name}.csv" for name in ("two-layers", "three-layers", "fair")
)
STORM = [DATA / f"simulated-storm-{i}.csv" for i in (1, 2, 3)]


def true_run(event, **changes):
    """The true values as starting points, with no blind starts unless asked."""
    run = stormfit.load_run(event.with_suffix(".toml"))
    return run.updated(fit={"starts": 0}).updated(**changes)


@cache
def truth(event):
    return stormfit.fit(event, true_run(event), optimise=False)


@cache
def two_layer_fit():
    return stormfit.fit(TWO_LAYERS, layers=2, cloud="v5")


def pull(result, name, true_value):
    offset = result.values[name] - true_value
    return ((offset + 180) % 360 - 180 if name.endswith("_deg") else offset) / result.errors[name]


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
