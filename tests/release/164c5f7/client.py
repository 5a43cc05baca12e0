"""A user's program that speaks version 2 of the protocol."""

import math
import struct
import sys
from array import array

requests, replies = sys.stdout.buffer, sys.stdin.buffer


def send(name, content):
    requests.write(struct.pack("8sqd", name, len(content), 0.0) + content)
    requests.flush()


def reply():
    length, _ = struct.unpack("qd", replies.read(16))
    return list(array("d", replies.read(length)))


def ask(name, *numbers):
    send(name, array("d", numbers).tobytes())
    return reply()


print("hello 2", flush=True)
size, floor, kind, has_components = reply()
assert (size, kind, has_components) == (2, 1, 1)
ask(b"declare")
x = ask(b"start")
value, error, *slope = ask(b"oracle", math.inf, math.inf, *x)
count, *rest = ask(b"cuts")
assert count == 3 and sum(rest[:3]) == value
ask(b"report", -math.inf, *x)
send(b"stop", b"unconverged one call is enough")
