"""A user's program that speaks version 1 of the protocol."""


def ask(*words):
    print(*words, flush=True)
    return input().split()


ask("hello 1")
ask("formula")
x = ask("start")
for k in range(1, 12):
    value, error, *slope = map(float, ask("oracle inf inf", *x))
    step = 0.1 / k**0.5
    x = ask("prox", step, *(float(a) - step * b for a, b in zip(x, slope, strict=True)))
    assert ask("term", *x) == ["0.0"]
    ask("report -inf", *x)
print("stop unconverged out of iterations")
