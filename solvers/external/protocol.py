"""The conversation with a program. docs/guides/external.md is its manual."""

from solvers.external.binary import BinaryFormat
from solvers.external.cost import Cost
from solvers.external.pipes import Pipes
from solvers.external.requests import Replies, RuleError, check, stop_of
from solvers.external.text import TextFormat
from solvers.external.watch import ProgramError
from solvers.interface import Stop, Task

GREETINGS = {"hello 1": 1, "hello 2": 2}


def converse(task: Task, pipes: Pipes) -> Stop:
    """Answer a program until it stops. Its first line chooses the format of all that follows."""
    size, replies, cost = task.start.size, Replies(task), Cost(task, pipes)
    lines = TextFormat(pipes, size)
    messages: TextFormat | BinaryFormat = lines
    try:
        if (version := GREETINGS.get(" ".join(lines.words()))) is None:
            raise RuleError("the first line must be `hello 1` or `hello 2` (the protocol version)")
        if version == 2:
            messages = BinaryFormat(pipes, size, lambda: task.seconds_left)
        reply = cost.of_task(replies.greeting, version)
        while True:
            messages.write(reply)
            cost.add_exchange()
            request = messages.read()
            cost.add_wait(request.waited)
            if request.name == "stop":
                return stop_of(request.text)
            check(request, size)
            reply = cost.of_task(replies.to, request)
    except RuleError as rule:
        raise ProgramError(f"wrote {messages.shown}, but {rule}") from None
