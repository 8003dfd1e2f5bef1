"""Every name that is importable from ``skvar``."""

from skvar._backtesting._result import BacktestResult
from skvar._backtesting._run import backtest
from skvar._base.risk_model import RiskModel
from skvar._clustering import decluster, extremal_index
from skvar._composition.adapt import as_risk_model
from skvar._composition.pipeline import Pipeline, make_pipeline
from skvar._files import read_series
from skvar._models.caviar import CAViaR
from skvar._models.conformal import ConformalVaR
from skvar._models.ensemble import EnsembleVaR
from skvar._models.garch_evt import GARCHEVT
from skvar._models.garch_var import GARCHVaR
from skvar._models.gev import GEVBlockMaxima
from skvar._models.hill import HillTail
from skvar._models.historical import HistoricalVaR
from skvar._models.kernel import KernelTailVaR
from skvar._models.parametric import ParametricVaR
from skvar._models.pot import POTRegressor
from skvar._models.quantile_regression import QuantileRegressionVaR
from skvar._models.riskmetrics import RiskMetrics
from skvar._portfolio.bivariate import BivariatePOT
from skvar._portfolio.portfolio import PortfolioVaR
from skvar._positions import position_loss, returns_from_prices
from skvar._preprocessing.affine import AffineTransformer
from skvar._preprocessing.arch_model import ArchStandardizer
from skvar._preprocessing.demeaner import Demeaner
from skvar._preprocessing.ewma import EWMAStandardizer
from skvar._preprocessing.garch import GARCHStandardizer
from skvar._preprocessing.lagged import LaggedFeatures
from skvar._preprocessing.negator import Negator
from skvar._selection.likelihood_ratio import LikelihoodRatio, likelihood_ratio_test
from skvar._selection.scorers import make_risk_scorer
from skvar._selection.threshold_search import ThresholdSearch
from skvar.exceptions import DataWarning, RiskWarning, SmallSampleWarning, TailWarning

__all__ = [
    "AffineTransformer",
    "ArchStandardizer",
    "BacktestResult",
    "BivariatePOT",
    "CAViaR",
    "ConformalVaR",
    "DataWarning",
    "Demeaner",
    "EWMAStandardizer",
    "EnsembleVaR",
    "GARCHEVT",
    "GARCHStandardizer",
    "GARCHVaR",
    "GEVBlockMaxima",
    "HillTail",
    "HistoricalVaR",
    "KernelTailVaR",
    "LaggedFeatures",
    "LikelihoodRatio",
    "Negator",
    "POTRegressor",
    "ParametricVaR",
    "Pipeline",
    "PortfolioVaR",
    "QuantileRegressionVaR",
    "RiskMetrics",
    "RiskModel",
    "RiskWarning",
    "SmallSampleWarning",
    "TailWarning",
    "ThresholdSearch",
    "as_risk_model",
    "backtest",
    "decluster",
    "extremal_index",
    "likelihood_ratio_test",
    "make_pipeline",
    "make_risk_scorer",
    "position_loss",
    "read_series",
    "returns_from_prices",
]
