"""`python -m perdure_sdk`."""

import pytest

APP = """
import os, time
from neighbour import GREETING
from perdure_sdk import App

app = App("files")

def wait_for(path):
    while not os.path.exists(path):
        time.sleep(0.01)

@app.pipeline
async def main(ctx, path: str):
    await ctx.step("wait", wait_for, path)
    return GREETING
"""


def test_a_signal_drains_and_a_second_one_does_not_wait(api, workers, tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/app.py").write_text(APP)
    (tmp_path / "src/neighbour.py").write_text("GREETING = 'Hello'")
    worker = workers.process(tmp_path, "src/app.py").ready()
    short, endless = (api.create(pipeline="main", params={"path": it}) for it in ("go", "never"))
    short.call_when(step_id="wait")
    endless.call_when(step_id="wait")

    worker.popen.terminate()
    worker.wait_for_output("Draining")
    (tmp_path / "go").touch()
    assert short.settled().job["result"] == "Hello"
    worker.popen.terminate()
    assert worker.wait() == 1
    assert "Traceback" not in worker.output
    endless.stop()

    idle = workers.process(tmp_path, "src/app.py:app").ready()
    idle.popen.terminate()
    assert idle.wait() == 0


_TWO_APPS = "from perdure_sdk import App\na, b = App('a'), App('b')"


@pytest.mark.parametrize(
    ("source", "target", "variables", "code", "said"),
    [
        ("import missing", "app.py", {}, 3, 'app.py", line 1, in <module>\n    import missing'),
        ("", "other.py", {}, 3, "There is no Python file other.py."),
        ("", "app", {}, 3, "app has no App."),
        (_TWO_APPS, "app.py", {}, 3, "app.py:a or app.py:b"),
        (_TWO_APPS, "app.py:a", {"PERDURE_API_KEY": ""}, 4, "set PERDURE_API_KEY"),
        (_TWO_APPS, "app.py:a", {"PERDURE_API_KEY": "dk_wrong"}, 4, "key"),
    ],
)
def test_a_worker_that_cannot_start_says_why(
    workers, tmp_path, source, target, variables, code, said
):
    (tmp_path / "app.py").write_text(source)
    worker = workers.process(tmp_path, target, **variables)

    assert worker.wait() == code
    assert said in worker.output
