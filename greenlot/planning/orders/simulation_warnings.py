"""The kinds of a simulation's notes that bear on an order. The rest are about its method."""

from enum import StrEnum

SIMULATION_WARNINGS = "simulation_warnings"


class SimulationWarning(StrEnum):
    BROKEN_LIMITS = "broken_limits"
    NO_POLICY = "no_policy"
    OVERSPENDS = "overspends"
    OVERFILLS = "overfills"
    EXPIRES = "expires"
    UNSTEADY = "unsteady"
