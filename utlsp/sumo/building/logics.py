"""The logic that SUMO runs for a plan."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from utlsp.signals.ring_plan import Control, Recall, RingPlan
from utlsp.streets.roads import LinkId, Roads
from utlsp.sumo.building.edges import Link
from utlsp.sumo.building.lights import Lights
from utlsp.sumo.building.nema import nema_logic
from utlsp.sumo.building.pretimed import static_logic
from utlsp.sumo.building.xml import add
from utlsp.sumo.reading.programmes import LINK_MIN_DUR, WALK_RECALL


def logic_of(
    plan: RingPlan,
    lights: Lights,
    roads: Roads,
    links: Mapping[LinkId, Link],
    name: str,
    pretimed: bool,
) -> Element:
    """A NEMA controller; or a static logic, if the plan is to be `pretimed` or fits no other."""
    actuated = plan.control != Control.pretimed and not pretimed
    logic = nema_logic(plan, lights, roads, links, name) if actuated else None
    if logic is None:
        logic = static_logic(plan, lights, name)
    else:
        _add_walks(logic, plan, lights)
    # Neither kind reads these. Whoever controls or retimes the signal must keep them.
    for place, light in enumerate(lights.turns):
        if least := min((plan.phases[n].min_green for n in light.phases.phases), default=0):
            add(logic, "param", {"key": f"{LINK_MIN_DUR}{place}", "value": least})
    return logic


def _add_walks(logic: Element, plan: RingPlan, lights: Lights) -> None:
    """NEMA shows a crossing green throughout its phase, so that green includes the clearance."""
    recalled = []
    for place, crossing in enumerate(lights.crossings, start=len(lights.turns)):
        phases = [plan.phases[number] for number in crossing.phases]
        least = max(phase.pedestrian_green for phase in phases)
        add(logic, "param", {"key": f"{LINK_MIN_DUR}{place}", "value": least})
        if any(phase.recall in (Recall.pedestrian, Recall.maximum) for phase in phases):
            recalled.append(str(place))
    if recalled:
        add(logic, "param", {"key": WALK_RECALL, "value": ",".join(recalled)})
