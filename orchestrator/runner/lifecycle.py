"""One run, from the first namespace to the last line of the recording."""

import asyncio
import json
import os
import signal
import time
from pathlib import Path

from orchestrator.errors import counted
from orchestrator.jsonable import restore
from orchestrator.lab.plan import Plan
from orchestrator.recording.folder import Recording
from orchestrator.runner import children
from orchestrator.runner.calls import perform
from orchestrator.runner.channel import Channel
from orchestrator.runner.log_limit import limit_recording
from orchestrator.runner.readiness import await_ready, require_whole, settle, start_programs
from orchestrator.runner.requests import Requests
from orchestrator.runner.rig import Rig, explain
from orchestrator.runner.scenario import Scenario


async def live(folder: Path, channel: Channel, outside: dict[str, int], started: float) -> None:
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGCHLD, children.reap)
    recording = Recording(folder)
    plan = restore(Plan, json.loads((folder / "plan.json").read_bytes()))
    info = recording.info
    info.started, info.versions["kernel"] = started, os.uname().release
    rig = Rig(folder, recording.lab, plan, info, channel)
    rig.outside = outside
    loop.set_exception_handler(
        lambda _, context: rig.abort(explain(context.get("exception") or OSError(str(context))))
    )
    scenario = Scenario(rig)
    orders = Requests(rig, scenario)
    channel.listen(orders.take, lambda: rig.end("interrupted", "its manager went away"))
    rig.launch(_keep_house(rig))
    if not plan.autoplay:
        rig.launch(limit_recording(rig, plan.record_limit))
    rig.launch(_bring_up(rig, scenario, orders))
    await rig.over.wait()
    for task in list(rig.tasks):
        task.cancel()
    await _close(rig, scenario)
    channel.send("bye", info=vars(info))
    # The kernel ends every process of the lab with its PID 1, and then removes the namespaces.
    os._exit(0)


async def _keep_house(rig: Rig) -> None:
    while True:
        rig.channel.beat()
        rig.journal.flush()
        rig.capture.flush()
        await asyncio.sleep(1)


async def _bring_up(rig: Rig, scenario: Scenario, orders: Requests) -> None:
    lab, said = rig.lab, [""]

    def report(text: str) -> None:
        if text != said[0]:
            said[0] = text
            rig.channel.send("progress", text=text)

    nodes, links = len(lab.nodes), len(lab.links)
    report(f"making {counted(nodes, 'node')} and {counted(links, 'link')}")
    await rig.build()
    orders.built.set()
    began = time.monotonic()
    report("starting programs")
    await start_programs(rig, began + lab.deadline)
    if lab.settle is None:
        await await_ready(rig, began + lab.deadline, scenario.traffic.listen, report)
    else:
        scenario.traffic.listen()
        report(f"settling for {lab.settle:g} s")
        await settle(rig, began + lab.settle)
    for node in rig.nodes.values():
        node.watch.start_logging()
    rig.info.zero = time.time()
    rig.info.save(rig.folder)
    rig.channel.send("ready", time=rig.info.zero, seconds=rig.info.zero - rig.info.started)
    scenario.sampler.start()
    for call in rig.plan.background:
        rig.launch(perform(call, rig))
    if rig.plan.autoplay:
        await require_whole(rig)
        await scenario.play()
        await scenario.sampler.take_all()
        rig.end("complete")


async def _close(rig: Rig, scenario: Scenario) -> None:
    """Each part is tried, whatever became of the others."""
    closers = [scenario.traffic.stop, rig.catch_up, *(n.runtime.close for n in rig.nodes.values())]
    for close in closers:
        try:
            await close()
        except Exception as error:
            if rig.info.status != "failed":
                rig.info.status, rig.info.reason = "failed", explain(error)
        rig.channel.beat()
    rig.info.ended = time.time()
