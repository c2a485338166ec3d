# BCI Competition IV 2b (Leeb et al.), in cuts: graz2b/P001/1.edf holds one day's 120 trials of 4 s, joined.
graz2b:
  toplevel: ${EEG_DATA}/people/graz2b
  events: [left, right]
  tmin: 0
  tlen: 4
