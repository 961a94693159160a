"""Tests of the package on the real `bopt`, which must be on the PATH."""

from __future__ import annotations

import contextlib
import io
import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import unittest
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import bopt

X = {"x": {"min": -5, "max": 5}}


def command(*arguments: str) -> str:
    return subprocess.run(["bopt", *arguments], check=True, capture_output=True, text=True).stdout


def column(study: bopt.Study, name: str) -> list[Any]:
    return [trial[name] for trial in study.trials()]


class StudyTest(unittest.TestCase):
    def setUp(self) -> None:
        stack = contextlib.ExitStack()
        self.addCleanup(stack.close)
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.callback(os.chdir, os.getcwd())
        os.chdir(folder)
        self.stderr = stack.enter_context(contextlib.redirect_stderr(io.StringIO()))

    def study(self, name: str = "s.bopt", strategy: str = "random", **tables: object) -> bopt.Study:
        study = bopt.Study({"parameters": X, "strategy": {"name": strategy, "seed": 1}, **tables}, dir=name)
        self.addCleanup(study.close)
        return study

    def test_a_study_is_the_same_as_one_that_the_command_line_ran(self) -> None:
        study = self.study(strategy="auto")
        best = study.optimize(lambda x: (x - 2) * (x - 2), evaluations=14)
        Path("c.toml").write_text("[parameters]\nx = { min = -5, max = 5 }\n[strategy]\nname = 'auto'\nseed = 1")
        program = 'BEGIN { x = ENVIRON["BOPT_PARAM_X"]; printf "%.17g\\n", (x - 2) * (x - 2) }'
        command("run", "c.toml", "--evaluations", "14", "--", "sh", "-c", 'awk "$0"', program)
        ours, theirs = (json.loads(Path(name, "history.json").read_text()) for name in ["s.bopt", "c.bopt"])
        for key in ["config", "seed", "stopped"]:
            self.assertEqual(ours[key], theirs[key])
        for our, their in zip(ours["trials"], theirs["trials"]):
            self.assertEqual(our.keys(), their.keys())
            self.assertEqual([our["parameters"], our["source"]], [their["parameters"], their["source"]])
        self.assertEqual(best, json.loads(command("best", "s.bopt", "--json")))
        self.assertLess(best["value"] if best else math.inf, 1e-3)
        self.assertEqual(list(study.trials()[0]), command("export", "s.bopt").partition("\n")[0].split(","))

    def test_an_exception_fails_its_trial_and_keeps_the_traceback(self) -> None:
        results: Iterator[Any] = iter([1, "divide", None, math.nan, {"loss": 1}, object(), 2])

        def simulate(x: float) -> object:
            result = next(results)
            return x / 0 if result == "divide" else result

        study = self.study()
        study.optimize(simulate, evaluations=7)
        self.assertEqual(column(study, "state"), ["done"] + ["failed"] * 5 + ["done"])
        causes = ["ZeroDivisionError", "is None", "not finite", "no output named `value`", "not a object"]
        for reason, cause in zip(column(study, "reason")[1:], causes):
            self.assertIn(cause, reason)
        self.assertRegex(Path("s.bopt/trials/0002/stderr").read_text(), r"in simulate\n.*x / 0")

    def test_a_function_that_always_fails_raises_with_its_cause(self) -> None:
        with self.assertRaisesRegex(bopt.Error, "too many trials failed") as caught:
            self.study().optimize(lambda y: y)
        self.assertIsInstance(caught.exception.__cause__, TypeError)

    def test_a_generator_is_pruned_and_closed(self) -> None:
        closed = []

        def train(x: float) -> Iterator[dict[str, float]]:
            try:
                for epoch in range(1, 10):
                    yield {"epoch": epoch, "loss": x * x + (epoch - 8) ** 2 / 50}
            finally:
                closed.append(epoch)

        study = self.study(objective={"minimize": "min(loss)"}, prune={"step": "epoch", "rule": "asha"})
        study.optimize(train, evaluations=12)
        self.assertEqual(closed, column(study, "epoch"))
        self.assertIn("pruned", column(study, "state"))
        for trial in study.trials():
            self.assertEqual(trial["epoch"] == 9, trial["state"] == "done")
            self.assertTrue(trial["state"] == "pruned" or trial["min(loss)"] == trial["x"] * trial["x"])

        verdicts = {study.progress(study.ask(x=x), epoch=1, loss=x * x) for x in [0, 5]}
        self.assertEqual([verdicts, column(study, "state")[-2:]], [{False, True}, ["pending", "pruned"]])

    def test_a_list_is_the_objectives_in_order_or_the_residuals(self) -> None:
        front = self.study(objective={"minimize": ["near", "far"]})
        front.optimize(lambda x: (x, -x), evaluations=3)
        self.assertEqual(column(front, "near"), column(front, "x"))
        fit = self.study("fit.bopt", objective={"residuals": "r"})
        fit.optimize(lambda x: [x - 1, 2], evaluations=1)
        self.assertAlmostEqual(column(fit, "squares")[0], (column(fit, "x")[0] - 1) ** 2 + 4)

    def test_a_dict_of_columns_is_compared_with_the_data(self) -> None:
        Path("data.csv").write_text("t,y\n1,2\n2,4\n3,6\n")
        study = self.study(fit={"data": "data.csv", "x": "t"})
        study.optimize(lambda x: {"t": [0, 4], "y": [0, 4 * x]}, evaluations=1)
        self.assertAlmostEqual(column(study, "squares")[0], 14 * (column(study, "x")[0] - 2) ** 2)
        study.optimize(lambda x: {"t": [0, 4], "y": [0]}, evaluations=2)
        self.assertIn("differ in length", column(study, "reason")[1])

    def test_two_objects_threads_and_the_command_line_share_a_study(self) -> None:
        first, second = self.study(), self.study()
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda study: study.tell(trial := study.ask(), trial.id), [first, second] * 6))
        command("tell", "s.bopt", str(first.ask().id), "13")
        second.fail(second.ask(), OSError("no licence"))
        self.assertEqual(column(first, "value"), [*range(1, 14), None])
        self.assertEqual(len(set(column(second, "x"))), 14)
        with self.assertRaisesRegex(ValueError, "has its result already"):
            first.tell(1, value=3)
        second.close()
        self.assertIn("OSError: no licence", Path("s.bopt/history.json").read_text())

    def test_the_command_line_steers_a_loop_in_python(self) -> None:
        study, other = self.study(), self.study()

        def steer(x: float) -> float:
            if len(study.trials()) == 2:
                self.assertTrue(json.loads(command("status", "s.bopt", "--json"))["running"])
                Path("next.csv").write_text("x\n0.25\n")
                command("import", "s.bopt", "next.csv")
                with self.assertRaisesRegex(bopt.Error, "another bopt is running"):
                    other.optimize(abs)
                with self.assertRaisesRegex(bopt.Error, "a run is on already"):
                    study.optimize(abs)
            elif x == 0.25:
                other.tell(other.ask(), value=-9)
                command("stop", "s.bopt")
            return x

        best = study.optimize(steer, evaluations=50)
        self.assertEqual([column(study, "state"), best and best["id"]], [["done"] * 4, 4])

    def test_an_interrupted_trial_is_run_again_first(self) -> None:
        study, calls = self.study(), []

        def simulate(x: float) -> float:
            calls.append(x)
            if len(calls) == 3:
                raise KeyboardInterrupt
            return x

        with self.assertRaises(KeyboardInterrupt):
            study.optimize(simulate, evaluations=4)
        stored = json.loads(Path("s.bopt/history.json").read_text())["trials"]
        self.assertEqual([trial["state"] for trial in stored], ["done", "done", "interrupted"])
        study.optimize(simulate)
        self.assertEqual([calls[3], column(study, "value")], [calls[2], calls[:2] + calls[3:]])

    def test_interrupts_and_kills_at_any_moment_lose_no_result(self) -> None:
        script = """if True:
            import bopt, os, signal
            study = bopt.Study("s.bopt")
            def simulate(x):
                os.write(1, b"%r\\n" % x)
                return x
            # An interrupt counts only within `optimize`, as the one of a notebook does only within a cell.
            def interrupt(_, frame):
                while frame and frame.f_code.co_name != "optimize":
                    frame = frame.f_back
                if frame:
                    raise KeyboardInterrupt
            signal.signal(signal.SIGINT, interrupt)
            while True:
                try:
                    study.optimize(simulate, evaluations=100000, quiet=True)
                except KeyboardInterrupt:
                    print("interrupted", flush=True)
        """
        study = self.study()
        evaluated = []
        with subprocess.Popen(
            [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, start_new_session=True
        ) as notebook:
            assert notebook.stdout
            for turn in range(20):
                evaluated += [float(notebook.stdout.readline()) for _ in range(1 + turn % 3)]
                os.killpg(notebook.pid, signal.SIGINT)
                evaluated += map(float, iter(notebook.stdout.readline, "interrupted\n"))
            notebook.kill()
            evaluated += map(float, notebook.stdout)
        command("stop", "s.bopt", "--wait")
        study.optimize(lambda x: x, evaluations=len(study.trials()) + 1)
        self.assertEqual(set(column(study, "state")), {"done"})
        self.assertEqual(column(study, "x"), column(study, "value"))
        self.assertLessEqual(set(evaluated), set(column(study, "x")))

    def test_mistakes_are_named_and_unused_settings_are_said(self) -> None:
        with self.assertRaisesRegex(bopt.InputError, "did you mean `max`"):
            self.study(parameters={"x": {"min": 0, "maxx": 1}})
        with self.assertRaisesRegex(bopt.InputError, "dir="):
            bopt.Study({"parameters": X})
        Path("a.toml").write_text("[parameters]\nx = { min = 0, max = 1 }\n[command]\nworkers = 4")
        with bopt.Study(Path("a.toml")) as study:
            study.optimize(lambda x: x, evaluations=2)
            self.assertEqual(study.dir, Path("a.bopt").resolve())
        self.assertIn("`workers` applies to `bopt run` alone", self.stderr.getvalue())
        with self.assertRaisesRegex(bopt.InputError, "closed"):
            study.ask()
