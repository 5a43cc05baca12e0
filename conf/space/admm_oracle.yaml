relaxation: interval(0.9, 1.3)
