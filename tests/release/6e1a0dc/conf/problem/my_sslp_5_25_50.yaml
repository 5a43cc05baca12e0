# Ntaimo and Sen's server location: 5 servers, 25 clients and 50 scenarios, from SIPLIB.
_target_: problems.catalog.public_instance
reader: problems.smps_dual.problem.smps_dual_problem
core: splib/siplib/sslp/sslp_5_25-50.cor
time: splib/siplib/sslp/sslp_5_25-50.tim
stoch: splib/siplib/sslp/sslp_5_25-50.sto
