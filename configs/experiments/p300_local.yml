# Targets against other flashes, on folders of PERSON/SESSION.edf. Put your own in their place.
Configuratron: {deep1010: false, tmin: 0, tlen: 0.8}
datasets:
  p300:
    toplevel: ${EEG_DATA}/tasks/p300
    events: [nontarget, target]
  p300_muse:
    toplevel: ${EEG_DATA}/tasks/p300_muse
    filename_format: "{subject}/{session}_{run}"  # A day's runs are one session.
    events: [nontarget, target]
experiment: !include parts/p300.yml
