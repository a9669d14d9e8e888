"""What report.html adds to measuring a run, and how long Chromium takes to open it.

Without run folders as arguments, it runs a ring of 200 hosts and the 5,000-second RPL grid.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from orchestrator import api

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.browser import start

MAX_OPENING = 1.0
TRIES = 3
FIRST_FRAME = "requestAnimationFrame(() => setTimeout(() => arguments[0](performance.now())))"
FLOW = "flows: {v: {from: h1, to: h2, count: 50}}"
RING = f"nodes: {{h1..h200: host}}\nlinks: [{' -- '.join(f'h{n % 200 + 1}' for n in range(201))}]\n"
PROBE = """
import sys, time
from orchestrator.measure.judge import measure
from orchestrator.report.files import measure_and_report
began = time.process_time()
{}(sys.argv[1])
print(time.process_time() - began)
"""


def cost(function: str, folder: Path) -> float:
    command = [sys.executable, "-c", PROBE.format(function), folder]
    return min(float(subprocess.check_output(command)) for _ in range(TRIES))


def opening(browser, page: Path) -> tuple[float, float]:
    """Until its first frame: wall seconds, and CPU seconds of the page's main thread."""
    browser.get("about:blank")
    browser.execute_cdp_cmd("Performance.disable", {})
    browser.execute_cdp_cmd("Performance.enable", {"timeDomain": "threadTicks"})
    browser.get(page.absolute().as_uri())
    wall = browser.execute_async_script(FIRST_FRAME) / 1000
    metrics = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
    return wall, next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        if not (folders := [Path(name) for name in sys.argv[1:]]):
            (ring := Path(scratch, "ring.yaml")).write_text(RING + FLOW)
            folders = [Path(scratch, "ring"), Path(scratch, "grid")]
            api.run(ring, out=folders[0])
            api.run("rpl/ca-grid", "ca-relaxed", out=folders[1])
        slowest = 0.0
        with start() as browser:
            for folder in folders:
                alone, both = cost("measure", folder), cost("measure_and_report", folder)
                page = folder / "report.html"
                opens, cpu = min(opening(browser, page) for _ in range(TRIES))
                slowest = max(slowest, cpu)
                print(
                    f"{folder.name}: measuring {alone:.2f} s of CPU, with reports {both:.2f} s; "
                    f"the page has {page.stat().st_size / 1000:.0f} kB, "
                    f"and opens in {opens:.2f} s ({cpu:.2f} s of CPU)"
                )
    print(f"target: a page opens within {MAX_OPENING:g} s of CPU")
    sys.exit(slowest > MAX_OPENING)


if __name__ == "__main__":
    main()
