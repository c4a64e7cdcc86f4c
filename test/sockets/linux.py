"""Makes random calls on Linux's AF_UNIX sockets, and prints each sequence as a line of JSON.

Usage: linux.py SEED COUNT PREFIX, in an empty folder. Paths stay in that folder, and abstract names start with PREFIX.
A step is [call, result, poll sets]. replay.lua makes the same calls, and words its results the same way.
"""

import ctypes
import errno
import fcntl
import json
import os
import random
import re
import select
import socket
import struct
import sys
import termios

SEED, COUNT, PREFIX = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
LIBC = ctypes.CDLL(None, use_errno=True)
TYPES = {"stream": socket.SOCK_STREAM, "dgram": socket.SOCK_DGRAM, "seqpacket": socket.SOCK_SEQPACKET}
EVENTS = [(name, getattr(select, "POLL" + name)) for name in ("IN", "OUT", "ERR", "HUP", "RDHUP")]
NAMES = ["a", "b", "\0" + PREFIX + "a", "\0" + PREFIX + "a\0"]
ODD_NAMES = ["", "file", "file/a", "missing/a", "folder", "folder/a", "a\0junk", "\0" + PREFIX.ljust(108, "x")]
FLAGS = ["SO_KEEPALIVE", "SO_REUSEADDR", "SO_BROADCAST"]
READ_ONLY = ["SO_TYPE", "SO_DOMAIN", "SO_PROTOCOL", "SO_ERROR", "SO_ACCEPTCONN", "SO_SNDLOWAT"]
# Where a queue fills is not compared. Linux may hold as few as 11 datagrams, and counts its own overhead.
MOST_DATAGRAMS = 10
STEPS = 50
# On older kernels three corners are left out, as they may differ: a datagram with no target, a change of a listener's
# SO_PASSCRED, and an empty message that is unread at a close.
IS_RECENT = tuple(map(int, re.match(r"(\d+)\.(\d+)", os.uname().release).groups())) >= (6, 16)


def show_name(name):
    name = name.decode() if isinstance(name, bytes) else name or ""
    return "auto" if re.fullmatch("\0[0-9a-f]{5}", name) else name


def show_credentials(packed):
    pid, uid, _ = struct.unpack("iii", packed)
    return "self" if pid == os.getpid() else {65534: "nobody", -1: "no peer", 0: "none"}[uid]


def with_address(function, end, family, name):
    """Python's own bind and connect would judge the name before Linux does."""
    address = struct.pack("H", family) + name.encode()
    if function(end.fileno(), address, len(address)) != 0:
        raise OSError(ctypes.get_errno(), "")


class Calls:
    """Sockets are known by their number in `ends`, from 1."""

    def __init__(self):
        self.ends = []

    def keep(self, end):
        end.setblocking(False)
        # For the calls that are made blocking.
        end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", 0, 1))
        self.ends.append(end)

    def socket(self, kind):
        self.keep(socket.socket(socket.AF_UNIX, TYPES[kind]))

    def pair(self, kind):
        for end in socket.socketpair(socket.AF_UNIX, TYPES[kind]):
            self.keep(end)

    def unlink(self, name):
        os.unlink(name)

    def bind(self, end, name):
        with_address(LIBC.bind, end, socket.AF_UNIX, name)

    def connect(self, end, name):
        with_address(LIBC.connect, end, socket.AF_UNIX, name)

    def disconnect(self, end):
        with_address(LIBC.connect, end, socket.AF_UNSPEC, "")

    def listen(self, end, backlog):
        end.listen(backlog)

    def accept(self, end):
        self.keep(end.accept()[0])

    def send(self, end, text, times, to, handles):
        files = [self.ends[number - 1].fileno() for number in handles]
        rights = [(socket.SOL_SOCKET, socket.SCM_RIGHTS, struct.pack(f"{len(files)}i", *files))] if files else []
        return end.sendmsg([text.encode() * times], rights, socket.MSG_NOSIGNAL, *([to.encode()] if to else []))

    def recv(self, end, size, peek, waitall):
        data, extras, flags, sender = end.recvmsg(size, 1024, peek * socket.MSG_PEEK | waitall * socket.MSG_WAITALL)
        extras = {kind: content for _, kind, content in extras}
        files = [file for (file,) in struct.iter_unpack("i", extras.get(socket.SCM_RIGHTS, b""))]
        for file in files:
            self.keep(socket.socket(fileno=file))
        credentials = show_credentials(extras[socket.SCM_CREDENTIALS]) if socket.SCM_CREDENTIALS in extras else "none"
        cut = "cut" if flags & socket.MSG_TRUNC else "whole"
        return f"{data.decode()}|{show_name(sender)}|{len(files)}|{credentials}|{cut}"

    def blocking(self, end, call, *args):
        end.setblocking(True)
        try:
            return getattr(self, call)(end, *args)
        finally:
            end.setblocking(False)

    def shutdown(self, end, how):
        end.shutdown(["r", "w", "rw", "x"].index(how))

    def close(self, end):
        os.close(end.detach())

    def getsockname(self, end):
        return show_name(end.getsockname())

    def getpeername(self, end):
        return show_name(end.getpeername())

    def getsockopt(self, end, name):
        if name == "SO_PEERCRED":
            return show_credentials(end.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
        return end.getsockopt(socket.SOL_SOCKET, getattr(socket, name, 9999))

    def setsockopt(self, end, name, value):
        end.setsockopt(socket.SOL_SOCKET, getattr(socket, name, 9999), value)

    def resize(self, end, name, value):
        """Reads back a buffer's size, and makes it large again."""
        self.setsockopt(end, name, value)
        size = self.getsockopt(end, name)
        self.setsockopt(end, name, 106496)
        return size

    def ioctl(self, end, request):
        if end.fileno() < 0:
            raise OSError(errno.EBADF, "")
        return struct.unpack("i", fcntl.ioctl(end, getattr(termios, request), bytes(64))[:4])[0]

    def events(self, end):
        if end.fileno() < 0:
            return "closed"
        poll = select.poll()
        poll.register(end, sum(bit for _, bit in EVENTS))
        found = sum(mask for _, mask in poll.poll(0))
        return "+".join(name for name, bit in EVENTS if found & bit)


class Sequence:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.calls = Calls()
        self.steps = []
        self.kind = list(TYPES)[seed % 3]
        self.names = self.random.sample(NAMES, 2)
        # Only these are passed, and they carry nothing: Linux frees a cycle at a time of its own choosing.
        self.cargo = set()
        self.datagrams = 0

    def do(self, name, *args):
        ends = self.calls.ends
        given = args if name in ("socket", "pair", "unlink") else (ends[args[0] - 1], *args[1:])
        before = len(ends)
        try:
            result = getattr(self.calls, name)(*given)
            result = "ok" if result is None else f"={result}"
        except OSError as error:
            result = f"{errno.errorcode[error.errno].replace('ENOTSUP', 'EOPNOTSUPP')} {error.errno}"
        if "recv" in (name, *args):
            self.cargo.update(range(before + 1, len(ends) + 1))
        self.steps.append([[name, *args], result, " ".join(map(self.calls.events, ends))])
        return result

    def chance(self, odds):
        return self.random.random() < odds

    def some_kind(self):
        return self.kind if self.chance(0.85) else self.random.choice(list(TYPES))

    def some_name(self):
        return self.random.choice(self.names if self.chance(0.85) else NAMES + ODD_NAMES)

    def some_end(self):
        numbers = range(1, len(self.calls.ends) + 1)
        still_open = [number for number in numbers if self.calls.ends[number - 1].fileno() >= 0]
        return self.random.choice(still_open if still_open and self.chance(0.98) else numbers)

    def begin(self):
        if self.chance(0.35):
            self.do("pair", self.kind)
        else:
            self.do("socket", self.kind)
            self.do("bind", 1, self.names[0])
            if self.kind != "dgram":
                self.do("listen", 1, self.random.randrange(3))
            self.do("socket", self.kind)
            if self.chance(0.5):
                self.do("bind", 2, self.names[1])
            self.do("connect", 2, self.names[0])
            if self.kind != "dgram" and self.chance(0.7):
                self.do("accept", 1)
        if self.chance(0.3):
            self.do("pair", self.some_kind())
            self.cargo.update({len(self.calls.ends) - 1, len(self.calls.ends)})

    def send(self, number):
        end = self.calls.ends[number - 1]
        is_datagram = end.type == socket.SOCK_DGRAM
        to = self.some_name()[:100] if self.chance(0.4 if is_datagram else 0.04) else ""
        if is_datagram and self.datagrams >= MOST_DATAGRAMS:
            return
        if is_datagram and not IS_RECENT and not to and self.do("getpeername", number).startswith("E"):
            return
        text = "".join(self.random.choices("abcdefgh", k=self.random.choice([0, 1, 2, 3, 5, 8])))
        if end.type == socket.SOCK_SEQPACKET and not IS_RECENT:
            text += "z"
        times = 1 << 24 if text == "a" and end.type != socket.SOCK_STREAM else 1
        handles = []
        if self.cargo and number not in self.cargo and self.chance(0.5):
            handles = self.random.choices(sorted(self.cargo), k=self.random.choice([1] * 20 + [2] * 8 + [254]))
        if self.do("send", number, text, times, to, handles).startswith("=") and is_datagram:
            self.datagrams += 1

    def recv(self):
        return ["recv", self.random.choice([0, 1, 2, 4, 64, 64]), self.chance(0.25), self.chance(0.15)]

    def set_option(self, number):
        name = self.random.choice(["SO_PASSCRED"] * 12 + ["SO_RCVLOWAT"] * 3 + FLAGS + READ_ONLY + ["SO_UNKNOWN"])
        if name != "SO_PASSCRED" or IS_RECENT or self.do("getsockopt", number, "SO_ACCEPTCONN") == "=0":
            self.do("setsockopt", number, name, self.random.choice([0, 1, 1, 1, 3]))

    def step(self):
        number, choice = self.some_end(), self.random.choice
        options = FLAGS + READ_ONLY + ["SO_ERROR", "SO_PASSCRED", "SO_RCVLOWAT", "SO_UNKNOWN"] + ["SO_PEERCRED"] * 3
        moves = [
            (28, lambda: self.send(number)),
            (20, lambda: self.do("recv", number, *self.recv()[1:])),
            (1, lambda: self.do("blocking", number, *(self.recv() if self.chance(0.7) else ["accept"]))),
            (4, lambda: self.do("socket", self.some_kind())),
            (2, lambda: self.do("socket", self.kind) and self.do("connect", len(self.calls.ends), self.names[0])),
            (5, lambda: number in self.cargo or self.do("bind", number, self.some_name())),
            (6, lambda: self.do("connect", number, self.some_name())),
            (1, lambda: self.do("disconnect", number)),
            (3, lambda: self.do("listen", number, choice([0, 0, 1, 5]))),
            (5, lambda: self.do("accept", number)),
            (4, lambda: self.do("shutdown", number, choice(["r", "r", "w", "w", "rw", "x"]))),
            (4, lambda: self.do("close", number)),
            (1, lambda: self.do("unlink", choice(["a", "b"]))),
            (3, lambda: self.do(choice(["getsockname", "getpeername"]), number)),
            (3, lambda: self.do("getsockopt", number, choice(options))),
            (4, lambda: self.set_option(number)),
            (1, lambda: self.do("resize", number, choice(["SO_SNDBUF", "SO_RCVBUF"]), choice([0, 2000, 2305, 65536]))),
            (3, lambda: self.do("ioctl", number, choice(["FIONREAD"] * 9 + ["TIOCGWINSZ"]))),
        ]
        weights, actions = zip(*moves)
        self.random.choices(actions, weights)[0]()

    def run(self):
        self.begin()
        while len(self.steps) < STEPS:
            self.step()
        for end in self.calls.ends:
            end.close()
        for name in ("a", "b", "folder/a"):
            if os.path.lexists(name):
                os.unlink(name)
        return self.steps


os.mkdir("folder")
open("file", "w").close()
for index in range(COUNT):
    print(json.dumps(Sequence(SEED + index).run()))
