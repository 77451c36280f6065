"""The one place that picks an engine."""

from collections.abc import Callable

from perish_solver.inputs.settings import Settings
from perish_solver.solving.by_model import ByModel
from perish_solver.solving.continuous import ContinuousEngine
from perish_solver.solving.ladder import LadderEngine
from perish_solver.solving.one_price import OnePrice
from perish_solver.solving.protocol import Engine
from perish_solver.solving.restocked import RestockedShelf

_ENGINES: dict[str, Callable[[Settings], Engine]] = {
    "ladder": LadderEngine,
    "continuous": ContinuousEngine,
}


def engine_for(settings: Settings) -> Engine:
    return ByModel(
        _ENGINES[settings.engine](settings), RestockedShelf(settings), OnePrice(settings)
    )
