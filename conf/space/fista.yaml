growth: interval(1, 2)
restart: choice(true, false)
