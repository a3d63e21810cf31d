"""Networks: plain modules from a window of features to the outputs that a loss asks for."""

from rul_exp.networks.age_only import AgeOnly
from rul_exp.networks.base import Autoencoder, Estimator, Network
from rul_exp.networks.boosted_trees import BoostedTrees
from rul_exp.networks.cae import CaeLstm
from rul_exp.networks.concrete import ConcreteLstm
from rul_exp.networks.css_lube import CssLube
from rul_exp.networks.dropout import Dropout
from rul_exp.networks.lstm import Lstm
from rul_exp.networks.mlp import Mlp
from rul_exp.networks.mresnet import MResNet9
from rul_exp.networks.plain_module import PlainModule
from rul_exp.networks.regressor import Regressor
from rul_exp.networks.survival_forest import SurvivalForest
from rul_exp.networks.svr import Svr
from rul_exp.networks.tcn import Tcn
from rul_exp.networks.transformer import Transformer
from rul_exp.networks.vae import VaeLstm

__all__ = [
    "AgeOnly",
    "Autoencoder",
    "BoostedTrees",
    "CaeLstm",
    "ConcreteLstm",
    "CssLube",
    "Dropout",
    "Estimator",
    "Lstm",
    "MResNet9",
    "Mlp",
    "Network",
    "PlainModule",
    "Regressor",
    "SurvivalForest",
    "Svr",
    "Tcn",
    "Transformer",
    "VaeLstm",
]
