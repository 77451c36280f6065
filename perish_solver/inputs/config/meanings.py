"""The keys of pricing.toml that say what the exports' words and codes mean."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from perish_solver.inputs.config.values import Discounts, Section, Texts
from perish_solver.inputs.parsing.code_patterns import pattern_of

Movement = Literal[
    "sale",
    "customer_return",
    "delivery",
    "return_to_supplier",
    "waste",
    "other_loss",
    "found",
    "adjustment",
    "transfer",
    "transfer_in",
    "transfer_out",
    "ignored",
]
Unit = Literal["pack", "case", "box", "dozen", "kg", "g", "lb", "oz"]
DiscountKind = Literal[
    "off_line", "off_each", "percent", "share", "paid_of_1", "paid_of_10", "paid_of_100", "ignored"
]


class Meanings(Section):
    """Each pairs the shop's own words with what they mean."""

    stock: dict[str, Literal["on_sale", "held"]] = Field(default_factory=dict)
    delivery: dict[str, Literal["received", "not_received"]] = Field(default_factory=dict)
    waste: dict[str, Literal["expired", "other_loss"]] = Field(default_factory=dict)
    movement: dict[str, Movement] = Field(default_factory=dict)
    discount: dict[str, Literal["sticker", "standing", "promotion"]] = Field(default_factory=dict)
    unit: dict[str, Unit] = Field(default_factory=dict)
    store: dict[str, str] = Field(default_factory=dict)  # a transfer's name for it


def _are_patterns(templates: tuple[str, ...]) -> tuple[str, ...]:
    for template in templates:
        pattern_of(template)
    return templates


Patterns = Annotated[Texts, Field(max_length=100), AfterValidator(_are_patterns)]


class TillSettings(Section):
    reduced_codes: Patterns = ()
    scale_codes: Patterns = ()
    labels_ring_as_one: bool = False
    standing_discounts: Discounts = ()
    # These three are judged from the lines, unless they are set.
    money_is: Literal["each", "line_total"] | None = None
    discount_is: DiscountKind | None = None
    before_tax: bool | None = None
