armijo: tag(log, interval(1e-6, 0.1))
wolfe: interval(0.2, 0.95)
