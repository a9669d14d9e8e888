"""STURP, its eager mode and babeld among 20 moving radios, on the lab sturp/mobile.

The arguments are seeds, by default 1 to 3. Each cell is the mean and the range over them.
"""

import statistics
import sys
import tempfile

import netrig

# Each row's case, the lab's params, and more keys for its nodes.
ROWS = {
    "`sturp`": ("sturp", {}, {}),
    "`sturp`, `flood_reduction: false`": ("sturp", {}, {"flood_reduction": False}),
    "`eager`": ("eager", {}, {}),
    "`babel`": ("babel", {}, {}),
    "`sturp`, no airtime": ("sturp", {"airtime": False}, {}),
    "`babel`, no airtime": ("babel", {"airtime": False}, {}),
}
# By metric: its unit's size, and its format.
COLUMNS = {
    "control.bytes": (1e6, "{:.2f} MB"),
    "flows.delivery": (1, "{:.0%}"),
    "radio.collisions": (1, "{:,.0f}"),
    "radio.busiest": (1, "{:.0%}"),
}


def measure(case: str, params: dict, keys: dict, seed: int) -> dict:
    lab = netrig.load("sturp/mobile").to_mapping()
    lab["nodes"]["n1..n20"] |= keys
    with tempfile.TemporaryDirectory() as folder:
        return netrig.run(lab, case=case, params=params, seed=seed, out=f"{folder}/run").metrics


def cell(values: list, unit: float, style: str) -> str:
    if None in values:
        return "no value"
    mean, low, high = (style.format(pick(values) / unit) for pick in (statistics.mean, min, max))
    return mean if len(values) == 1 else f"{mean} ({low} to {high})"


def main() -> None:
    seeds = [int(word) for word in sys.argv[1:]] or [1, 2, 3]
    print("| | " + " | ".join(f"`{name}`" for name in COLUMNS) + " |")
    print("| --- " * (len(COLUMNS) + 1) + "|")
    for title, row in ROWS.items():
        runs = [measure(*row, seed) for seed in seeds]
        cells = (cell([run.get(name) for run in runs], *form) for name, form in COLUMNS.items())
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
