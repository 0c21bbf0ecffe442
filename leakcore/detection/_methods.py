"""The table of detectors. A new one is a file and a row here."""

from collections.abc import Callable

from leakcore._methods import Method, Methods
from leakcore.detection._autoencoder import AutoencoderDetector
from leakcore.detection._detector import Detector
from leakcore.detection._likelihood import LikelihoodDetector
from leakcore.detection._pca import PcaDetector

DETECTORS: Methods[Callable[[], Detector]] = Methods(
    "detector",
    {
        "likelihood": Method(
            LikelihoodDetector,
            "Likelihood ratio",
            "Compares readings with the model, and asks whether any one leak explains the difference.",
        ),
        "pca": Method(PcaDetector, "PCA", "Learns how sensors normally move together, in straight-line terms."),
        "autoencoder": Method(
            AutoencoderDetector, "Autoencoder", "A neural network that learns how sensors normally move together."
        ),
    },
)
