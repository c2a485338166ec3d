# The simulated cohort that the scripts write when they are given no config.
simulated_clinic:
  toplevel: ${COHORT}/clinic
  filename_format: "{subject}_{session}"
simulated_lab:
  toplevel: ${COHORT}/lab
  rename_events: {"*": {T1: left, T2: right}}
simulated_headset:
  toplevel: ${COHORT}/headset
