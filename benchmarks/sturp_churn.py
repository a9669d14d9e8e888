"""STURP, its eager mode and babeld side by side, on the lab sturp/churn.

The arguments are seeds, by default 1. With several, each cell is the range over them.
"""

import sys
import tempfile

from orchestrator import api

TARGET_RATIO, TARGET_DELIVERY_GAP = 0.5, 0.01
SLOWER = {"period": "60s", "periods": 4}
# Each row's case and params.
CHURN = {
    "sturp": ("sturp", {}),
    "eager": ("eager", {}),
    "babel": ("babel", {}),
    "babel, updates every 60 s": ("babel", {"refresh": "60s"}),
    "sturp, a third of the churn": ("sturp", SLOWER),
    "eager, a third of the churn": ("eager", SLOWER),
}
SHORTCUT = {
    "sturp": ("shortcut", {}),
    "eager": ("shortcut-eager", {}),
    "babel": ("shortcut", {"kind": "babel", "refresh": "8s", "settle": "60s"}),
}
COMMON = {"control.bytes": ",.0f", "stream.delivery": ".2%", "stream.transmissions": ".2f"}


def measure(case: str, params: dict, seed: int) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        return api.run("sturp/churn", case, params, seed, out=f"{folder}/run").metrics


def cell(values: list, style: str) -> str:
    if None in values:
        return "no value"
    return " to ".join(dict.fromkeys(format(pick(values), style) for pick in (min, max)))


def table(rows: dict, convergence: str, seeds: list[int]) -> dict[str, list[dict]]:
    columns, runs = {**COMMON, convergence: ".2f"}, {}
    print("\n| | " + " | ".join(f"`{name}`" for name in columns) + " |")
    print("| --- " * (len(columns) + 1) + "|")
    for title, (case, params) in rows.items():
        runs[title] = [measure(case, params, seed) for seed in seeds]
        cells = (cell([run[name] for run in runs[title]], style) for name, style in columns.items())
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
    return runs


def main() -> None:
    seeds = [int(word) for word in sys.argv[1:]] or [1]
    runs = table(CHURN, "stream.convergence.relay-leaves", seeds)
    table(SHORTCUT, "routes.convergence.shortcut", seeds)
    pairs = list(zip(runs["sturp"], runs["eager"], strict=True))
    ratios = [ours["control.bytes"] / theirs["control.bytes"] for ours, theirs in pairs]
    gaps = [abs(ours["stream.delivery"] - theirs["stream.delivery"]) for ours, theirs in pairs]
    print(f"\nbytes, sturp / eager: {cell(ratios, '.3f')}; the target is at most {TARGET_RATIO}")
    print(f"gap in delivery: {cell(gaps, '.2%')}; the target is at most {TARGET_DELIVERY_GAP:.0%}")
    sys.exit(max(ratios) > TARGET_RATIO or max(gaps) > TARGET_DELIVERY_GAP)


if __name__ == "__main__":
    main()
