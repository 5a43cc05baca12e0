patience: int(interval(4, 12))
