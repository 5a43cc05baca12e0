# Sioux Falls, 76 links, from Transportation Networks for Research; academic use only.
_target_: problems.catalog.public_instance
reader: problems.traffic.problem.traffic_problem
path: tntp/SiouxFalls_net.tntp
trips: tntp/SiouxFalls_trips.tntp
toll: 0.0
distance: 0.0
