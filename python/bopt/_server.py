"""A `bopt serve` process, and the JSON lines that go to and from it."""

from __future__ import annotations

import contextlib
import importlib.metadata
import json
import math
import os
import shutil
import subprocess
import sys
import threading
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

Json = dict[str, Any]


class Error(Exception):
    """bopt could not do what was asked. What it had stored before is safe."""


class InputError(Error, ValueError):
    """The config or an argument is wrong. Nothing was changed."""


def plain(value: object) -> Any:  # noqa: ANN401
    """`value` as JSON can hold it. Arrays and tensors become lists, and a number that is not finite becomes None."""
    if value is None or isinstance(value, (bool, int, str)):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):
        return plain(listed)
    if isinstance(value, (list, tuple, range)):
        return [plain(item) for item in value]
    if hasattr(value, "__float__"):
        return plain(float(value))
    raise InputError(f"bopt takes numbers, text, lists and dicts, but not a {type(value).__name__}")


def find_binary() -> str:
    """The `bopt` that was installed with this package, or else the one on the PATH."""
    package = Path(__file__).resolve().parent
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        installed = [Path(file.locate()).resolve() for file in importlib.metadata.files("bopt") or []]
        if package / "__init__.py" in installed:
            # `pip install --target` moves the binary beside the package, and does not record that.
            for path in [*installed, package.parent / "bin" / "bopt"]:
                if path.stem == "bopt" and path.is_file():
                    return str(path)
    on_path = shutil.which("bopt")
    if on_path is None:
        raise Error("cannot find the `bopt` program; install the wheel again, or put the program on the PATH")
    return on_path


class Server:
    """Each request has a tag, so that one that Ctrl-C has cut off cannot be taken for the next."""

    def __init__(self, arguments: Iterable[str], config: Mapping[str, Any] | None) -> None:
        first_line = None if config is None else plain(config)
        # In a session of its own, the process does not get the Ctrl-C that is meant for Python.
        self._process = subprocess.Popen(
            [find_binary(), "serve", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._owner = os.getpid()
        self._lock = threading.RLock()
        self._last_tag = 0
        #: The last request whose caller was interrupted before it had the reply, with its tag and perhaps that reply.
        self._unclaimed: tuple[Json, int, Json | None] | None = None
        self.close = weakref.finalize(self, _shut_down, self._process, self._owner)
        try:
            if first_line is not None:
                _write(self._process, first_line)
            self.folder = Path(_checked(self._read(None))["study"])
        except BaseException:
            self.close()
            raise

    def call(self, op: str, **fields: object) -> Json:
        """Sends a request, and returns its reply."""
        request = {"op": op, **plain(fields)}
        with self._lock:
            if os.getpid() != self._owner:
                raise InputError("this Study belongs to another process; make one of your own on the same folder")
            if not self.close.alive:
                raise InputError("this Study is closed; make a new one on the same folder")
            if self._unclaimed and self._unclaimed[0] == request:
                _, tag, reply = self._unclaimed
            else:
                self._last_tag += 1
                tag, reply = self._last_tag, None
                _write(self._process, {**request, "tag": tag})
                # The points of an `ask` are stored as pending, so the next such call must get them.
                if op == "ask":
                    self._unclaimed = (request, tag, None)
            reply = reply or self._read(tag)
            if self._unclaimed and self._unclaimed[1] == tag:
                self._unclaimed = None
            return _checked(reply)

    def _read(self, tag: int | None) -> Json:
        assert self._process.stdout is not None
        if self._unclaimed and self._unclaimed[1] == tag and tag != self._last_tag:
            # Its reply came before those of later requests, and an interrupt must have torn it.
            return {"error": "the reply to an interrupted `ask` is lost; `trials()` lists its points as pending"}
        for line in self._process.stdout:
            try:
                reply: Json = json.loads(line)
            except ValueError:
                continue  # An interrupt has taken the start of this line.
            for note in reply.get("notes", ()):
                print(f"note: {note}", file=sys.stderr)
            if reply.get("tag") == tag:
                return reply
            if self._unclaimed and self._unclaimed[1] == reply.get("tag"):
                self._unclaimed = (*self._unclaimed[:2], reply)
        status = self._process.wait()
        raise Error(f"bopt has ended with status {status}; every result is stored, so make a new Study to go on")


def _checked(reply: Json) -> Json:
    if "error" in reply:
        raise (InputError if reply.get("kind") == "input" else Error)(reply["error"])
    return reply


def _write(process: subprocess.Popen[bytes], request: Json) -> None:
    assert process.stdin is not None
    # The first line end closes any line that an interrupt has cut off.
    line = f"\n{json.dumps(request, ensure_ascii=False)}\n".encode(errors="replace")
    # If the process has ended, the read that follows says so.
    with contextlib.suppress(BrokenPipeError):
        process.stdin.write(line)
        process.stdin.flush()


def _shut_down(process: subprocess.Popen[bytes], owner: int) -> None:
    if os.getpid() == owner:
        # A forked child may hold the pipe open, so the end of the input would not do.
        _write(process, {"op": "close"})
        process.communicate()
