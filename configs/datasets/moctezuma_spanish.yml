# Emotiv EPOC files recorded to the protocol of Moctezuma et al. 2019, one folder a person.
# Each window is a whole trial: an annotation with a duration, or a run of rows with one label.
recipe: emotiv
picks: [AF3, F7, F3, FC5, T7, P7, O1, O2, P8, T8, FC6, F4, F8, AF4]
sfreq: 128
tmin: 0
tlen: event
rename_events:
  "*": {arriba: up, abajo: down, izquierda: left, derecha: right, seleccionar: select}
events: [up, down, left, right, select]
