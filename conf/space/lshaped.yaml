groups: tag(log, int(interval(1, 200)))
