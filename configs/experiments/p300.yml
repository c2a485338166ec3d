# Targets against other flashes, on datasets that MOABB fetches. p300_local.yml runs the same on folders.
Configuratron: {deep1010: false, tmin: 0, tlen: 0.8}
datasets:
  BNCI2014_008: {moabb: {name: BNCI2014_008}, events: [NonTarget, Target]}
  BNCI2014_009: {moabb: {name: BNCI2014_009}, events: [NonTarget, Target]}
  BNCI2015_003: {moabb: {name: BNCI2015_003}, events: [NonTarget, Target]}
experiment: !include parts/p300.yml
