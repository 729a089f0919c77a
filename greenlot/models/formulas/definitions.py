"""A model with formulas: its names, and what follows from all of them together."""

from functools import cached_property

from greenlot.models.fields import FieldName
from greenlot.models.formulas.names import Names, built_in_name
from greenlot.models.formulas.reach import names_used
from greenlot.models.formulas.stock_equations import stock_exponent


class Definitions(Names):
    @cached_property
    def stock_exponent(self) -> float | None:
        """β, where demand is a power of the stock."""
        return stock_exponent(self)

    @cached_property
    def used(self) -> frozenset[str]:
        """Each name that the model needs. Finding them refuses circles and unknown names."""
        return names_used(self)

    def needs_field(self, name: FieldName) -> bool:
        """Whether its own number is used."""
        own = built_in_name(name) if name in self.texts["formulas"] else name
        return own in self.used or (name == "unit_cost" and bool(self.lists.quantity_discounts))

    def excuses(self, field: str) -> bool:
        """Whether a rule about this field's own number does not apply."""
        is_replaced = field in self.texts["formulas"]
        if field == "backorder_cost":
            return is_replaced or self.texts["formulas"].get("waiting_share") in ("0", "0.0")
        return field == "market_potential" and not self.needs_field("market_potential")
