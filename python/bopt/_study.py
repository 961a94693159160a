"""A study, and the loop that calls a function for each trial."""

from __future__ import annotations

import contextlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bopt._server import Error, InputError, Json, Server, plain

#: A longer message of an exception is cut in a trial's `reason`. Its log has the whole.
_MAX_REASON = 200


@dataclass(frozen=True)
class Trial:
    """A point to evaluate. `parameters` lacks those whose `when` is false."""

    id: int
    parameters: dict[str, Any]


class Study:
    """A search, stored in a folder. It is made if need be, and else continued.

    `config` is a dict with the tables of a config file, the path of such a file, or a study's folder.
    `dir` is the folder: a dict needs one, and for NAME.toml it is NAME.bopt by default.
    """

    def __init__(
        self, config: Mapping[str, Any] | str | os.PathLike[str], dir: str | os.PathLike[str] | None = None
    ) -> None:
        arguments = [] if dir is None else ["--dir", os.path.abspath(dir)]
        if not isinstance(config, Mapping):
            self._server = Server([os.path.abspath(config), *arguments], None)
        elif dir is None:
            raise InputError('a study is stored in a folder; name one, as in Study(config, dir="demo.bopt")')
        else:
            self._server = Server(["-", *arguments], config)

    @property
    def dir(self) -> Path:
        """The study's folder, which `bopt status`, `bopt report` and the other commands take."""
        return self._server.folder

    def optimize(
        self,
        function: Callable[..., object],
        evaluations: int | None = None,
        *,
        time: float | str | None = None,
        quiet: bool = False,
    ) -> Json | None:
        """Calls `function` with each trial's parameters by name until a stop rule is met, and returns `best()`.

        The function returns a number, a dict of outputs, or a list with one number for each objective. It may also
        yield such results as it goes, and is closed early if the config's `prune` finds it hopeless. An exception
        fails its trial. After Ctrl-C, the next call of this method runs the interrupted trial again.

        `evaluations` and `time` replace those stop rules. Both count earlier calls too.
        """
        if not callable(function) or inspect.iscoroutinefunction(function):
            raise InputError("`optimize` takes a plain function or a generator function")
        limits = {"stop.evaluations": evaluations, "stop.time": time}
        last_error: Exception | None = None
        has_started = False
        try:
            self._server.call("start", set={key: limit for key, limit in limits.items() if limit is not None})
            has_started = True
            while (turn := self._server.call("next"))["trial"]:
                reply, error = self._evaluate(function, Trial(**turn["trial"]))
                last_error = error if reply["trial"]["state"] == "failed" else last_error
                if not quiet:
                    print(reply["message"], file=sys.stderr)
        except BaseException as interruption:
            # If the start was refused, any run that is on belongs to another call.
            if has_started or not isinstance(interruption, Error):
                with contextlib.suppress(Error):
                    self._server.call("end")
            raise
        if turn["stopped"] == "failures":
            raise Error(f"{turn['message']} The last: {reply['message']}") from last_error
        if not quiet:
            print(turn["message"], file=sys.stderr)
        return self.best()

    def ask(self, **held: object) -> Trial:
        """The next point, stored as pending until `tell`. Parameters that you name are held at those values."""
        trials = self.ask_many(1, hold=held)
        if not trials:
            raise Error("there is no point to give: the space is used up, or the pending trials must be told first")
        return trials[0]

    def ask_many(self, n: int, *, hold: Mapping[str, object] | None = None, same: Sequence[str] = ()) -> list[Trial]:
        """Up to `n` points to evaluate side by side. All share one value of each parameter in `same`."""
        names = [same] if isinstance(same, str) else list(same)
        return [Trial(**trial) for trial in self._server.call("ask", n=n, hold=hold or {}, same=names)["trials"]]

    def tell(self, trial: Trial | int, /, value: object = None, **outputs: object) -> None:
        """Stores a trial's result: the objective's `value`, or outputs by name or as a dict. NaN is a failure."""
        self._server.call("tell", id=_id(trial), **_result(value, outputs))

    def fail(self, trial: Trial | int, reason: str | BaseException = "reported as failed") -> None:
        """Stores that a trial gave no result. Of an exception, the traceback is kept too."""
        failure = _failure(reason) if isinstance(reason, BaseException) else {"failed": reason}
        self._server.call("tell", id=_id(trial), **failure)

    def progress(self, trial: Trial | int, /, value: object = None, **outputs: object) -> bool:
        """Stores a trial's outputs so far. True means that it is now stored as pruned, and needs no `tell`."""
        return bool(self._server.call("progress", id=_id(trial), **_result(value, outputs))["pruned"])

    def best(self) -> Json | None:
        """What `bopt best --json` prints, or None while there is no trial to recommend."""
        best: Json | None = self._server.call("best")["best"]
        return best

    def trials(self) -> list[Json]:
        """One flat dict for each trial, with the columns of `bopt export`. `pandas.DataFrame` takes the list."""
        trials: list[Json] = self._server.call("trials")["trials"]
        return trials

    def close(self) -> None:
        """Ends the `bopt serve` process behind this object. Every result is stored without this too."""
        self._server.close()

    def __enter__(self) -> Study:  # noqa: PYI034 (Self needs Python 3.11)
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"bopt.Study({str(self.dir)!r})"

    def _evaluate(self, function: Callable[..., object], trial: Trial) -> tuple[Json, Exception | None]:
        """Runs one trial. Returns the reply that ended it, and the exception that it raised, if any."""
        result: Json | None = None
        try:
            returned = function(**trial.parameters)
            if isinstance(returned, Generator):
                pruned, returned = self._follow(returned, trial)
                if pruned:
                    return pruned, None
            result = _result(returned, {})
            return self._server.call("tell", id=trial.id, **result), None
        except KeyboardInterrupt:
            # The result may have taken hours. If it is stored already, this second `tell` is refused.
            if result is not None:
                with contextlib.suppress(Error):
                    self._server.call("tell", id=trial.id, **result)
            raise
        except Exception as error:
            if result is not None and not isinstance(error, InputError):
                raise  # The study could not be written, which is no fault of the trial.
            return self._server.call("tell", id=trial.id, **_failure(error)), error

    def _follow(self, steps: Generator[object, None, object], trial: Trial) -> tuple[Json | None, object]:
        """Reports what a generator yields. Returns the reply that pruned it, or else what it has left to tell."""
        with contextlib.closing(steps):
            while True:
                try:
                    step = next(steps)
                except StopIteration as end:
                    return None, {} if end.value is None else end.value
                reply = self._server.call("progress", id=trial.id, **_result(step, {}))
                if reply["pruned"]:
                    return reply, None


def _id(trial: Trial | int) -> int:
    return trial.id if isinstance(trial, Trial) else trial


def _result(value: object, outputs: Mapping[str, object]) -> Json:
    """The fields of a request that hold a result."""
    if isinstance(value, Mapping):
        return {"outputs": plain({**value, **outputs})}
    if value is None and not outputs:
        raise InputError("the result is None; give a number, or a dict of outputs")
    return {"outputs": plain(outputs)} if value is None else {"value": plain(value), "outputs": plain(outputs)}


def _failure(error: BaseException) -> Json:
    """The fields of a request that fail a trial with this exception."""
    first_line = str(error).strip().partition("\n")[0]
    reason = f"{type(error).__name__}: {first_line}" if first_line else type(error).__name__
    log = "".join(traceback.format_exception(type(error), error, error.__traceback__))
    return {"failed": reason[:_MAX_REASON], "log": log}
