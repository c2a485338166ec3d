"""The kinds of plug-in and their built-in names. Nothing is imported until it is asked for."""

from typing import NamedTuple


class Kind(NamedTuple):
    base: str
    builtin: dict[str, str]
    # Dependencies whose classes a config may name without --trust.
    packages: tuple[str, ...] = ()


def _within(package: str, **names: str) -> dict[str, str]:
    return {name: f"{package}.{path}" for name, path in names.items()}


_FEATURES = _within(
    "dn3id.features",
    moments="statistics:Moments",
    stv="statistics:NineStatistics",
    wavelet_energy="wavelets:WaveletEnergy",
    iwe="wavelets:InstantaneousEnergy",
    twe="wavelets:TeagerEnergy",
    log_spectrum="spectra:LogSpectrum",
    tangent_space="covariances:TangentSpace",
    csp="covariances:CommonSpatialPatterns",
)
_CLASSIFIERS = {
    "svm": "sklearn.svm:SVC",
    "xgboost": "xgboost:XGBClassifier",
    "random_forest": "sklearn.ensemble:RandomForestClassifier",
    "lda": "sklearn.discriminant_analysis:LinearDiscriminantAnalysis",
    "knn": "sklearn.neighbors:KNeighborsClassifier",
    "logistic": "sklearn.linear_model:LogisticRegression",
    "ridge": "sklearn.linear_model:Ridge",
}
_METHODS = _within(
    "dn3id.pipelines.methods",
    bandpass="filtering:Bandpass",
    downsample="evoked:Downsample",
    damp_artifacts="evoked:DampArtifacts",
    waveform="evoked:Waveform",
    xdawn_covariances="evoked:XdawnCovariances",
    filter_bank="steady_state:FilterBank",
    cca="steady_state:Cca",
    trca="steady_state:Trca",
    covariances="geometry:Covariances",
    band_covariances="geometry:BandCovariances",
    tangent_space="geometry:TangentSpace",
    band_power="spectra:BandPower",
    shrinkage_lda="discriminant:ShrinkageLda",
) | {"mdm": "pyriemann.classification:MDM", "standardize": "sklearn.preprocessing:StandardScaler"}

KINDS = {
    "reader": Kind(
        "dn3id.readers.base:Reader",
        _within(
            "dn3id.readers",
            mne="mne_files:MneReader",
            bids="bids:BidsReader",
            table="table:TableReader",
            array="arrays:ArrayReader",
            uci="uci:UciReader",
            xdf="xdf:XdfReader",
            bcic_iv_2a="bcic:BcicReader",
            cueless="cueless:CuelessReader",
        ),
    ),
    "step": Kind(
        "dn3id.preprocess.base:Step",
        _within(
            "dn3id.preprocess",
            bandpass="filters:Bandpass",
            notch="filters:Notch",
            bad_channels="spatial:BadChannels",
            interpolate="spatial:Interpolate",
            average_reference="spatial:AverageReference",
            reference="spatial:Reference",
            ica="spatial:Ica",
            bipolar="bipolar:Bipolar",
        ),
    ),
    "transform": Kind(
        "dn3id.transforms.base:Transform",
        _within(
            "dn3id.transforms",
            zscore="fixed:ZScore",
            scale="fixed:Scale",
            pad="fixed:Pad",
            crop="fixed:Crop",
            resample="fixed:Resample",
            subset_1020="fixed:Subset1020",
            mask_auxiliary="fixed:MaskAuxiliary",
            level="scaling:Level",
            centre="scaling:Centre",
            pre_emphasis="scaling:PreEmphasis",
            unit_variance="scaling:UnitVariance",
            random_crop="augment:RandomCrop",
            crop_and_resample="augment:CropAndResample",
            channel_dropout="augment:ChannelDropout",
            noise="augment:Noise",
            add_eog="augment:AddEog",
            random_reference="augment:RandomReference",
            new_sitting="augment:NewSitting",
            random_choice="augment:RandomChoice",
            recentre="alignment:Recentre",
            euclidean_alignment="alignment:EuclideanAlignment",
        )
        | {"tvectors": "dn3id.processes.extra_input:AppendVectors"},
    ),
    "feature": Kind("dn3id.features.base:Feature", _FEATURES),
    "classifier": Kind("sklearn.base:BaseEstimator", _CLASSIFIERS, ("sklearn", "xgboost", "pyriemann")),
    # A step of a pipeline. Here tangent_space follows a step that gives covariances.
    "estimator": Kind(
        "sklearn.base:BaseEstimator",
        _FEATURES | _CLASSIFIERS | _METHODS,
        ("sklearn", "pyriemann", "mne.decoding", "moabb.pipelines"),
    ),
    "model": Kind(
        "dn3id.models.kinds:ModelKind",
        _within(
            "dn3id.models",
            tvector="tvector:TVector",
            filterbank="filterbank:FilterBank",
            spectral_tvector="spectral_tvector:SpectralTVector",
            cnn_gru="cnn_gru:CnnGru",
            mrf_eegnet="mrf_eegnet:MrfEegnet",
            moment="moment:Moment",
            braindecode="zoo:Braindecode",
            features="kinds:Features",
            embeddings="kinds:Embeddings",
            pretrained="kinds:Pretrained",
        )
        | _within("dn3id.pipelines", pipeline="kinds:Pipeline", auto="kinds:Auto")
        | _within(
            "dn3id.encoders",
            default_encoder="default:DefaultEncoder",
            person_encoder="person.encoder:PersonEncoder",
            whitened_spectrum="spectrum:WhitenedSpectrum",
        ),
    ),
    "optimizer": Kind(
        "torch.optim:Optimizer",
        {"adam": "torch.optim:Adam", "adamw": "torch.optim:AdamW", "sgd": "torch.optim:SGD"},
        ("torch.optim",),
    ),
    "schedule": Kind(
        "dn3id.processes.training.schedules:Schedule",
        _within(
            "dn3id.processes.training",
            constant="schedules:Schedule",
            step="schedules:StepDown",
            cosine="schedules:Cosine",
            one_cycle="schedules:OneCycle",
            plateau="schedules:Plateau",
        ),
    ),
    "process": Kind(
        "dn3id.processes.base:Process",
        _within(
            "dn3id.processes",
            classification="network:Classification",
            regression="objectives:Regression",
            cyclic="objectives:Cyclic",
            adversarial="objectives:Adversarial",
            metric_learning="metric_learning:MetricLearning",
            shallow="shallow:Shallow",
            pipeline="pipeline:PipelineProcess",
            encoder="encoder:EncoderProcess",
            encoder_training="encoder_training:EncoderTraining",
        ),
    ),
    "protocol": Kind(
        "dn3id.protocols.base:Protocol",
        _within(
            "dn3id.protocols",
            kfold="within:KFold",
            session_holdout="within:SessionHoldout",
            leave_one_session_out="within:LeaveOneSessionOut",
            within_session="within_session:WithinSession",
            within_person="each_person:WithinPerson",
            personalised="each_person:Personalised",
            loso="across_people:Loso",
            lmso="across_people:Lmso",
            sc_loso="across_people:CalibratedLoso",
            cross_dataset="cross_dataset:CrossDataset",
            unseen_thinkers="unseen:UnseenThinkers",
        ),
    ),
    "target": Kind(
        "dn3id.targets.base:Target",
        _within(
            "dn3id.targets",
            thinker="kinds:Person",
            event="kinds:EventClass",
            value="kinds:EventValue",
            trait="traits:Trait",
            trait_value="traits:TraitValue",
        ),
    ),
    "metric": Kind("dn3id.evaluation.metrics:Metric", {"sklearn": "dn3id.evaluation.sklearn_metrics:SklearnMetric"}),
}
