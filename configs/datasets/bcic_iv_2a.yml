# BCI Competition IV 2a (Brunner et al. 2008): A01T.gdf with the label files, or BNCI's A01T.mat.
# Add `moabb: {name: BNCI2014_001}` to have MOABB fetch it. Windows start at the cue.
filename_format: "{subject:3}{session:.1}.?*"
prefer: ["*.gdf"]
session_order: [T, E]
reader: bcic_iv_2a
tmin: 0
tlen: 4
stride: window
rename_events:
  "*": {769: left_hand, 770: right_hand, 771: feet, 772: tongue}
events: [left_hand, right_hand, feet, tongue]
