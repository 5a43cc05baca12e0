# The monolithic solve by HiGHS, PIQP or Clarabel, with a check of the answer.
_target_: solvers.direct.Direct
method: auto  # or simplex, ipm, piqp
