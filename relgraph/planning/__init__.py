"""What to test next, and how well an analysis would do."""

from relgraph.planning.allocation import Allocation, allocate
from relgraph.planning.assuring import Assurance, assurance
from relgraph.planning.designs import Test
from relgraph.planning.replicates import Analysis
from relgraph.planning.robust import RobustPlan, best_plan, cheapest_plan, plan_error
from relgraph.planning.simulating import Scenario, Simulation, simulate
from relgraph.planning.studies import SimulationStudy, simulation_study
from relgraph.planning.value import rank_tests

__all__ = [
    "Allocation",
    "Analysis",
    "Assurance",
    "RobustPlan",
    "Scenario",
    "Simulation",
    "SimulationStudy",
    "Test",
    "allocate",
    "assurance",
    "best_plan",
    "cheapest_plan",
    "plan_error",
    "rank_tests",
    "simulate",
    "simulation_study",
]
