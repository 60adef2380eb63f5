"""The Pregel engine: a builder that fills in a program, and the loop that runs it."""

from gf_pregel._graphs import Graph
from gf_pregel.engine import ConvergenceWarning, Report, Step
from gf_pregel.pregel._builder import Pregel
from gf_pregel.pregel._execution import warn_unconverged as warn_unconverged
from gf_pregel.pregel._gallery import gallery as gallery
from gf_pregel.pregel._parameters import id_from_text as id_from_text
from gf_pregel.pregel._phase import Phase
from gf_pregel.pregel._program_file import ProgramFile as ProgramFile

__all__ = ["ConvergenceWarning", "Graph", "Phase", "Pregel", "Report", "Step"]
