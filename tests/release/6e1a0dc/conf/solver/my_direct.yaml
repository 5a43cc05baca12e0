# The whole problem at once: by HiGHS, PIQP or Clarabel, with the answer checked.
_target_: solvers.direct.Direct
method: auto  # or simplex, ipm, piqp
