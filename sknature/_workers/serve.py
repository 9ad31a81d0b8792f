"""What runs inside a worker process."""

import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import Any

import cloudpickle

IDLE_SECONDS = 300  # as long as joblib keeps its own workers


class WorkerTraceback(Exception):
    """Carries a worker's traceback, as the cause of the exception that is raised for it."""


def serve(connection: Any, parent: int, started_at: float) -> None:
    """Answer the parent's messages, until it has gone or has had no job for a long time."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    job: Any = None
    idle_seconds = IDLE_SECONDS
    while job is not None or connection.poll(idle_seconds):
        try:
            message = connection.recv_bytes()
        except (EOFError, OSError):
            break
        try:
            kind, content = pickle.loads(message)
            answer = None
            if kind == "forget":
                job, idle_seconds = None, content
                continue
            if kind == "task":
                answer = job(content)
            elif kind == "is_fresh":
                answer = not has_edited_module(started_at)
            elif kind == "initialize":
                content()
            else:
                job = content.open()
            reply = cloudpickle.dumps((answer, None))
        except BaseException as error:
            reply = _error_reply(error)
        for stream in (sys.stdout, sys.stderr):
            if stream is not None:
                stream.flush()
        connection.send_bytes(reply)
    os._exit(0)  # without waiting for threads or pools that a job left behind


def read_reply(reply: bytes) -> Any:
    """Return a worker's answer, or raise its exception."""
    answer, trace = pickle.loads(reply)
    if trace is not None:
        raise answer from WorkerTraceback(trace)
    return answer


def _error_reply(error: BaseException) -> bytes:
    trace = traceback.format_exc()
    try:
        reply = cloudpickle.dumps((error, trace))
        pickle.loads(reply)  # an exception with its own __init__ may not load
    except Exception:
        reply = pickle.dumps((RuntimeError(f"{type(error).__name__}: {error}"), trace))
    return reply


def _exit_with_parent(parent: int) -> None:
    """Exit if the parent is killed, so that a long task does not keep running."""
    if sys.platform == "win32":  # the parent's id never changes there; the closed pipe ends us
        return
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def has_edited_module(started_at: float) -> bool:
    """Whether the file of any loaded module has changed since this process was started."""
    for module in list(sys.modules.values()):
        # Read from the dict, since a lazy module imports itself when asked for an attribute.
        path = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(path, str):
            try:
                status = os.stat(path)
            except OSError:  # inside an archive
                continue
            if max(status.st_mtime, status.st_ctime) >= started_at:
                return True
    return False
