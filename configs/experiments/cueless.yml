# Derakhshesh et al.: identification from cueless imagined speech. Sessions 1 to 3 train, 4 validates, 5 tests.
# It needs the extras pyprep, tune, xgboost and moment, and MOMENT needs a GPU.
Configuratron: {deep1010: false}

datasets:
  cueless:
    recipe: cueless_persian
    toplevel: ${EEG_DATA}/cueless
    preprocess:
      - {name: notch, freq: 50}
      - {name: bandpass, low: 3, high: 45, transition: 2, taps: 500}
      - {name: bad_channels, names: [Fz], thinkers: ["08", "09", "10", "11"]}
      - {name: bad_channels, correlation: 0.4, window: 1, fraction: 0.02}
      - {name: interpolate}
      - {name: average_reference}

experiment:
  title: Cueless imagined speech
  model: {name: features, features: [wavelet_energy], classifier: svm}
  protocol: {name: session_holdout, train: ["01", "02", "03"], validation: ["04"], test: ["05"]}
  variants:
    SVM:
      tune: &svm_space
        trials: 50
        space:
          model.classifier.C: {low: 1e-3, high: 10.0, log: true}
          model.classifier.gamma: {low: 1e-3, high: 10.0, log: true}
      grid: &features {model.features: [[wavelet_energy], [moments]]}
    XGBoost:
      model.classifier: xgboost
      tune: &xgboost_space
        trials: 50
        space:
          model.classifier.n_estimators: {low: 5, high: 1000}
          model.classifier.max_depth: {low: 2, high: 15}
          model.classifier.learning_rate: {low: 1e-3, high: 0.3, log: true}
          model.classifier.subsample: {low: 0.25, high: 1.0}
          model.classifier.colsample_bytree: {low: 0.5, high: 1.0}
          model.classifier.gamma: {low: 1e-4, high: 1.0, log: true}
          model.classifier.min_child_weight: {low: 1, high: 10}
          model.classifier.reg_alpha: {low: 1e-4, high: 10.0, log: true}
          model.classifier.reg_lambda: {low: 1e-4, high: 10.0, log: true}
      grid: *features
    network:  # The paper's EEGNetv1 is no longer in braindecode; EEGNet is version 4.
      process: &training {optimizer: adamw, schedule: cosine, epochs: 30, patience: 6}
      tune: &network_space
        trials: 50
        space:
          process.lr: {low: 1e-5, high: 1e-2, log: true}
          process.weight_decay: {low: 1e-8, high: 1e-2, log: true}
          process.batch_size: [16, 32, 64, 128]
      grid: {model: [EEGNet, ShallowFBCSPNet, EEGConformer]}
    fewer sessions:
      process: *training
      tune: *network_space
      grid:
        model: [ShallowFBCSPNet, EEGConformer]
        protocol.train: [["01"], ["01", "02"]]
    MOMENT zero-shot, SVM:
      model: {name: embeddings, network: moment, process: {epochs: 0}, classifier: svm}
      tune: *svm_space
      grid: &sizes {model.network.size: [small, base, large]}
    MOMENT zero-shot, XGBoost:
      model: {name: embeddings, network: moment, process: {epochs: 0}, classifier: xgboost}
      tune: *xgboost_space
      grid: *sizes
    MOMENT head only:
      model: moment
      process: {freeze: true, lr: 1e-3, epochs: 30, patience: 6, schedule: one_cycle, batch_size: 16}
      grid: {model.size: [small, base, large]}
    MOMENT fine-tuned:
      model: moment
      # The paper's small, base and large converged after 51, 32 and 35 epochs. The best epoch on validation is kept.
      # Each step takes 16 windows, 4 at a time, so that the large model fits on one GPU.
      process: &fine_tuning {lr: 1e-4, schedule: one_cycle, epochs: 60, batch_size: 4, batches_per_step: 4}
      grid: {model.size: [small, base, large]}
    MOMENT fine-tuned, SVM:
      model: {name: embeddings, network: moment, process: *fine_tuning, classifier: svm}
      tune: *svm_space
      grid: *sizes
    MOMENT fine-tuned, XGBoost:
      model: {name: embeddings, network: moment, process: *fine_tuning, classifier: xgboost}
      tune: *xgboost_space
      grid: *sizes
