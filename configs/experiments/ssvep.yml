# Which flicker a person looks at, on datasets that MOABB fetches. ssvep_local.yml runs the same on a folder.
# MOABB puts each event at the start of the dataset's usual window.
Configuratron: {deep1010: false, tmin: 0}
datasets:
  Kalunga2016: {moabb: {name: Kalunga2016}, tlen: 2}
  Nakanishi2015: {moabb: {name: Nakanishi2015}, tlen: 4}
experiment: !include parts/ssvep.yml
