"""What each carrier has taken at its latest collection, so that one which is interrupted goes on with the room left."""

from collections.abc import Iterable, Iterator

from msgspec import Struct

from policies.offers.fulfilment import OpenOrder, Shipment, close_cycle
from policies.offers.plan import Plan
from streams.runtime.tables import State


class Load(Struct, array_like=True, frozen=True, gc=False):
    collection: int
    warehouse: str
    carrier: str
    weight: float


class CarrierLoads:
    def __init__(self, state: State) -> None:
        self._table = state.table("loads", Load)

    def put(self, load: Load) -> None:
        self._table.put(repr((load.warehouse, load.carrier)), load)

    def ship(self, plan: Plan, orders: Iterable[OpenOrder], now: int) -> Iterator[Shipment]:
        """Each shipment takes its room as it is yielded."""
        loads = (load for _, load in self._table.items() if load.collection == now)
        loaded = dict(sorted(((load.warehouse, load.carrier), load.weight) for load in loads))
        by_id = {order.order_id: order for order in orders}
        for shipment in close_cycle(plan, by_id.values(), loaded)[0]:
            if shipment.warehouse is not None and shipment.carrier is not None:
                name = shipment.warehouse, shipment.carrier
                loaded[name] = loaded.get(name, 0.0) + by_id[shipment.order_id].weight
                self.put(Load(now, *name, loaded[name]))
            yield shipment
