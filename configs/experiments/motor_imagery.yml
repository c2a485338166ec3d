# Imagined left against right hand, on datasets that MOABB fetches. motor_imagery_local.yml runs the same on folders.
Configuratron: {deep1010: false, tmin: 0}
datasets:
  BNCI2014_001: {moabb: {name: BNCI2014_001}, events: [left_hand, right_hand], tlen: 4}
  BNCI2014_004: {moabb: {name: BNCI2014_004}, events: [left_hand, right_hand], tlen: 4.5}
  Zhou2016: {moabb: {name: Zhou2016}, events: [left_hand, right_hand], tlen: 5}
experiment: !include parts/motor_imagery.yml
