"""`make demo`: kill a pipeline's worker, change its code, and check that no step runs twice."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from perdure.stack.folder import DataFolder
from perdure.tether import tethered
from perdure_sdk import Client, JobHandle, PerdureError

T = TypeVar("T")

PIPELINE = Path(__file__).resolve().with_name("orders.py")
EARLY, LATE = [1, 2, 3], [4, 5, 6]
NEW_STEP = '    await ctx.step("report", effect, "send the report")\n'
PATIENCE_SECONDS = 90


class Stack:
    """`perdure serve --app orders.py` in a throwaway folder."""

    def __init__(self, path: Path) -> None:
        self.data = DataFolder(path / ".perdure")
        self.code = Path(shutil.copy(PIPELINE, path))
        self._log = path / "server.log"
        self._effects = path / "effects.log"
        self._effects.touch()
        self._shown = 0
        # Without the user's own settings, which may name a real database.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PERDURE_")}
        serve = [sys.executable, "-P", "-m", "perdure", "serve", "--port=0", f"--app={self.code}"]
        with self._log.open("ab") as log:
            self._server = subprocess.Popen(
                tethered(serve),
                cwd=path,
                env=environment | {"PERDURE_LEASE_SECONDS": "3"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
                start_new_session=True,
            )

    def effects(self) -> list[tuple[int, str]]:
        """What the steps have done, each with the id of its process."""
        lines = (line.split(" ", 1) for line in self._effects.read_text().splitlines())
        return [(int(pid), text) for pid, text in lines]

    def wait_for(self, check: Callable[[], T | None]) -> T:
        """Shows the steps' effects meanwhile."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            found = check()
            for pid, text in self.effects()[self._shown :]:
                print(f"  process {pid}: {text}", flush=True)
                self._shown += 1
            if found:
                return found
            if time.monotonic() > deadline or self._server.poll() is not None:
                sys.exit(f"The demo cannot go on. The log says:\n{self._log.read_text()}")
            time.sleep(0.1)

    def close(self) -> None:
        self._server.terminate()
        self._server.wait()


def main() -> None:
    with tempfile.TemporaryDirectory() as path, closing(Stack(Path(path))) as stack:
        heading("Starting a server in a temporary folder, with a worker for this pipeline")
        source = PIPELINE.read_text()
        print(f"\n{source[source.index('async def') :]}", end="", flush=True)
        server = stack.wait_for(stack.data.running_server)
        with Client(server.url, server.api_key) as client:
            print(f"  result: {run_through_a_crash(stack, client)}")
        effects = stack.effects()
    if faults := find_faults(effects):
        sys.exit("\n".join(["", *faults]))
    heading("The job outlived its worker and its code, and no step ran twice.")


def run_through_a_crash(stack: Stack, client: Client) -> str:
    heading("Starting a job for six orders, of which three are shipped")
    job = client.start(pipeline="ship", params={"orders": EARLY + LATE})
    for order in EARLY:
        client.send_event(f"shipped:{order}")
    stack.wait_for(lambda: count_effect_steps(job) == 2 * len(EARLY) + len(LATE))

    heading("Adding a step to the code, while the job is half done")
    print(f"+{NEW_STEP}", end="")
    stack.code.write_text(stack.code.read_text().replace("    return ", f"{NEW_STEP}    return "))
    worker = stack.effects()[0][0]
    heading(f"Killing the worker (process {worker}) with SIGKILL")
    os.kill(worker, signal.SIGKILL)

    heading("Shipping the other three. The server starts a new worker, which has the new code.")
    for order in LATE:
        client.send_event(f"shipped:{order}")
    stack.wait_for(lambda: job.read().job.completed_at)
    return job.result(str)


def count_effect_steps(job: JobHandle) -> int:
    completed = (call for call in job.read().calls if call.status == "completed")
    return sum(str(call.step_id).endswith((".charge", ".email")) for call in completed)


def find_faults(effects: list[tuple[int, str]]) -> list[str]:
    expected = [f"{verb} order {order}" for verb in ("charge", "email") for order in EARLY + LATE]
    times = Counter(text for _, text in effects)
    faults = [
        f"“{text}” ran {times[text]} times."
        for text in [*expected, "send the report"]
        if times[text] != 1
    ]
    if len({pid for pid, _ in effects}) != 2:
        faults.append("The steps were not shared between two workers.")
    return faults


def heading(text: str) -> None:
    print(f"\n\033[1m{text}\033[0m" if sys.stdout.isatty() else f"\n{text}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except PerdureError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
