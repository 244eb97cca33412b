"""Runs cosim commands, a JSON list of them, under what can be imitated of Windows. Prints their exit codes last."""

import json
import os
import re
import signal
import socket
import sys
import time
from pathlib import Path

import psutil  # picks its own POSIX code by the platform's name, so it must come first

GONE = {
    os: "fork forkpty register_at_fork killpg setsid setpgid getpgid getpgrp getuid geteuid getgid pread pwrite uname "
    "sched_getaffinity getloadavg mkfifo chown nice wait4 O_NONBLOCK",
    signal: "SIGKILL SIGHUP SIGALRM SIGUSR1 SIGUSR2 SIGCHLD SIGPIPE SIGQUIT alarm setitimer pthread_sigmask",
    socket: "MSG_DONTWAIT",
    time: "tzset",
}


def ours():
    """Whether the project's code is what asks. Libraries choose their calls by platform, and here that is Linux."""
    frame = sys._getframe(2)
    while frame.f_globals["__name__"].startswith(("importlib", "_frozen", "subprocess", "pathlib")):
        frame = frame.f_back
    return frame.f_globals["__name__"].startswith("cosim")


def hide(module, names):
    hidden = {name: vars(module).pop(name) for name in names.split() if name in vars(module)}

    def lookup(name):
        if name not in hidden or ours():
            raise AttributeError(f"module {module.__name__} has no attribute {name}")
        return hidden[name]

    module.__getattr__ = lookup


def audit(event, arguments):
    if event == "subprocess.Popen" and ours():
        raise OSError("an ordinary run starts no process")
    if event in ("os.rename", "os.remove", "os.mkdir"):
        for path in map(os.path.abspath, arguments[: 1 + (event == "os.rename")]):
            if not path.startswith(str(Path.cwd())):
                continue
            if re.search(r'[<>:"|?*\\]|[ .]$', Path(path).name):
                raise OSError(22, "not a name that Windows allows", path)
            if path in {file.path for file in psutil.Process().open_files()}:
                raise PermissionError(13, "the file is open", path)


def guarded_import(name, *arguments, original=__import__, **options):
    if name in ("fcntl", "resource", "pwd", "grp", "termios", "pty", "tty") and ours():
        raise ModuleNotFoundError(f"No module named {name}")
    return original(name, *arguments, **options)


for module, names in GONE.items():
    hide(module, names)
if hasattr(os, "process_cpu_count"):  # as Python defines it where there is no sched_getaffinity
    os.process_cpu_count = os.cpu_count
sys.addaudithook(audit)
sys.modules["builtins"].__import__ = guarded_import

from cosim.cli import main  # noqa: E402

codes = []
for command in json.loads(sys.argv[1]):
    sys.argv = ["cosim", *command]
    try:
        main()
    except SystemExit as end:
        codes.append(end.code or 0)
print(json.dumps(codes))
