"""Which procedure carries out each kind of stage."""

from typing import Any

from ...config import stages
from .back_pressure_change import BackPressureProcedure
from .constant_rate import ConstantLoadingProcedure, ConstantRateProcedure, ControlledGradientProcedure
from .creep import CreepProcedure
from .finish import FinishProcedure
from .loading import LoadProcedure
from .permeability import PermeabilityProcedure
from .procedure import Procedure
from .saturation import SaturateProcedure
from .wait import WaitProcedure

PROCEDURES: dict[type, type[Procedure[Any]]] = {
    stages.Saturate: SaturateProcedure,
    stages.Load: LoadProcedure,
    stages.Permeability: PermeabilityProcedure,
    stages.ConstantRate: ConstantRateProcedure,
    stages.ConstantLoading: ConstantLoadingProcedure,
    stages.ControlledGradient: ControlledGradientProcedure,
    stages.BackPressure: BackPressureProcedure,
    stages.Creep: CreepProcedure,
    stages.Wait: WaitProcedure,
    stages.Finish: FinishProcedure,
}


def procedure_for(settings: stages.Stage) -> Procedure[Any]:
    return PROCEDURES[type(settings)](settings)
