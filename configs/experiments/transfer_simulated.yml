# transfer.yml on the simulated cohort, with a smaller network and fewer epochs.
Configuratron: {sfreq: 128, tmin: 0, tlen: 2, hpf: 1}
datasets: !include parts/cohort.yml

experiment:
  title: Transfer on a simulated cohort
  target: thinker
  model: {name: tvector, hidden: 32}
  process: {epochs: 12, batch_size: 16, schedule: cosine}
  protocol: {name: cross_dataset, channels: all}
  variants:
    frozen features: {protocol.mode: frozen}
    fine-tuned: {protocol.mode: finetune}
