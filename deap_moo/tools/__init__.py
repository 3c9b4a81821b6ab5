"""Operators to register in a DEAP toolbox. A name that DEAP also has takes DEAP's arguments."""

from deap_moo.tools.boxes import initDIRECT, selPotentiallyOptimal
from deap_moo.tools.cloning import clone
from deap_moo.tools.curves import selCurves
from deap_moo.tools.descent import mutPDM, mutPDR, mutPPF, withPDM, withPDR
from deap_moo.tools.gdea import cxReference, scoreGDEA, selGDEA, selReferenceMates
from deap_moo.tools.lgp import mutLGP
from deap_moo.tools.line_search import mutLineSearch
from deap_moo.tools.nsga2 import selNSGA2, selTournamentDCD, sortNondominated
from deap_moo.tools.nsga3 import selNSGA3, uniform_reference_points
from deap_moo.tools.pareto_front import ParetoFront
from deap_moo.tools.spea2 import selSPEA2
from deap_moo.tools.undx import cxUNDX
from deap_moo.tools.variation import cxSimulatedBinaryBounded, mutPolynomialBounded

__all__ = [
    "ParetoFront",
    "clone",
    "cxReference",
    "cxSimulatedBinaryBounded",
    "cxUNDX",
    "initDIRECT",
    "mutLGP",
    "mutLineSearch",
    "mutPDM",
    "mutPDR",
    "mutPPF",
    "mutPolynomialBounded",
    "scoreGDEA",
    "selCurves",
    "selGDEA",
    "selNSGA2",
    "selNSGA3",
    "selPotentiallyOptimal",
    "selReferenceMates",
    "selSPEA2",
    "selTournamentDCD",
    "sortNondominated",
    "uniform_reference_points",
    "withPDM",
    "withPDR",
]
