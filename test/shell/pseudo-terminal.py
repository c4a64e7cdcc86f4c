"""Runs a command in a pseudo-terminal, as terminal.js asks on standard input."""
import fcntl
import json
import os
import pty
import select
import signal
import struct
import subprocess
import sys
import termios
import time

PATIENCE = 120
CURSOR_QUESTION = b"\x1b[6n"

plan = json.load(sys.stdin)
keyboard, line = pty.openpty()
screen = b""


def resize(rows, columns):
    fcntl.ioctl(keyboard, termios.TIOCSWINSZ, struct.pack("HHHH", rows, columns, 0, 0))


def read_screen(timeout):
    global screen
    if not select.select([keyboard], [], [], timeout)[0]:
        return False
    asked = screen.count(CURSOR_QUESTION)
    screen += os.read(keyboard, 65536)
    if plan["answersCursor"]:
        os.write(keyboard, b"\x1b[7;9R" * (screen.count(CURSOR_QUESTION) - asked))
    return True


def wait_until(is_done, what):
    deadline = time.monotonic() + PATIENCE
    while not is_done():
        had_ended = child.poll() is not None
        if not read_screen(0.02) and (had_ended or time.monotonic() > deadline):
            child.kill()
            sys.exit(f"gave up waiting for {what!r}; the screen is {screen!r}")


resize(24, 80)
settings = termios.tcgetattr(line)
child = subprocess.Popen(
    plan["command"],
    stdin=line,
    stdout=line,
    stderr=line,
    start_new_session=True,
    preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
)
seen = 0
for step in plan["steps"]:
    if "type" in step:
        os.write(keyboard, step["type"].encode())
    elif "resize" in step:
        resize(*step["resize"])
    elif "signal" in step:
        child.send_signal(getattr(signal, step["signal"]))
    else:
        wanted = step["see"].replace("\n", "\r\n").encode()
        wait_until(lambda: wanted in screen[seen:], wanted)
        seen = screen.index(wanted, seen) + len(wanted)

deadline = time.monotonic() + PATIENCE
while child.poll() is None:
    read_screen(0.02)
    if time.monotonic() > deadline:
        child.kill()
        sys.exit(f"the command did not end; the screen is {screen!r}")
while read_screen(0):
    pass
json.dump(
    {
        "screen": screen.decode().replace("\r\n", "\n"),
        "status": child.returncode,
        "isRestored": termios.tcgetattr(line) == settings,
    },
    sys.stdout,
)
