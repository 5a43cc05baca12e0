beta: interval(0.2, 0.6)
theta: interval(0.4, 0.9)
