# Imagined left against right hand, on folders. Put your own in their place.
Configuratron: {deep1010: false, tmin: 0}
datasets:
  eegmmidb:  # PhysioNet's runs 4, 8 and 12, which are one sitting.
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    events: {imagined_left_fist: left_hand, imagined_right_fist: right_hand}
    tlen: 3
  graz2b:
    toplevel: ${EEG_DATA}/people/graz2b
    events: {left: left_hand, right: right_hand}
    tlen: 4
experiment: !include parts/motor_imagery.yml
