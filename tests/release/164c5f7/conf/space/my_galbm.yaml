# t_scale multiplies the automatic t_start, so one range suits problems in any units.
t_scale: {values: "tag(log, interval(0.03, 300))", unless: t_start}
kappa: tag(log, interval(0.005, 0.2))
