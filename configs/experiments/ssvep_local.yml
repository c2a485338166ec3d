# Kalunga et al. 2016, as subject01/run1_raw.fif with run1-eve.fif beside it. Put your own folder in its place.
Configuratron: {deep1010: false}
datasets:
  ssvep:
    toplevel: ${EEG_DATA}/tasks/ssvep
    filename_format: "{subject}/{run}_raw{session=1}"  # A person's runs are one session.
    events: {1: rest, 2: 13Hz, 4: 17Hz, 3: 21Hz}
    tmin: 2
    tlen: 2
experiment: !include parts/ssvep.yml
