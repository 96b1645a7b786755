from .distributions import AlternativeT as AlternativeT
from .distributions import ClassicalT as ClassicalT
from .distributions import DirichletGamma as DirichletGamma
from .distributions import DirichletT as DirichletT
from .distributions import HyperInverseWishart as HyperInverseWishart
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataWarning as DataWarning
from .errors import DirichletTWarning as DirichletTWarning
from .errors import InputError as InputError
from .estimators.point import PointEstimate as PointEstimate
from .estimators.point import fit_classical_t as fit_classical_t
from .estimators.point import refit_precision as refit_precision
from .estimators.point import tlasso as tlasso
from .fitting import fit as fit
from .kernels.from_mcmc import from_mcmc as from_mcmc
from .kernels.graph_gibbs import GraphGibbs as GraphGibbs
from .kernels.network import ResidualNetwork as ResidualNetwork
from .model.schedule import Schedule as Schedule
from .reading.read import read_table as read_table
from .results.result import Result as Result
from .results.result import load as load
from .simulation import Simulation as Simulation
from .simulation import chain_precision as chain_precision
from .simulation import clique_precision as clique_precision
from .simulation import simulate as simulate

__version__: str
