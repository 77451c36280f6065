"""The keys of pricing.toml for the shop floor: the till, and the files that each store gets."""

from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from perish_solver.inputs.config.labels import Labels, Paper
from perish_solver.inputs.config.values import Clock, Section, Texts, Whole
from perish_solver.inputs.parsing.code_patterns import fields_of, names_one_product
from perish_solver.limits import MAX_PRIOR_DAYS
from perish_solver.names import Symbology

STICKER_CODES = {
    "odoo_percent": "22{percent}{barcode}",
    "odoo_price": "23{sku:5}{price:5}{check}",
    "odoo_weighed": "22{percent}21{sku:5}{weight:5}{check}",
    "gs1_weighed": "(01){gtin}(17){date}(3103){weight:6}(392{decimals}){price}",
}


def _sticker_template(text: str) -> str:
    template = STICKER_CODES.get(text, text)
    if not {"percent", "price"} & {*fields_of(template)}:
        raise ValueError(
            'the code must carry {percent} or {price}, as in "22{percent}{barcode}". '
            f"Or name one of: {', '.join(STICKER_CODES)}"
        )
    if not (template.isascii() and template.isprintable()):
        raise ValueError("a barcode holds only plain letters, digits and marks")
    return template


StickerCode = Annotated[str, Field(max_length=100), AfterValidator(_sticker_template)]


class ShelfSettings(Section):
    till: Literal["price_list", "sticker"] = "price_list"
    sticker_code: StickerCode | None = None  # with none, a cashier keys the cut
    weighed_sticker_code: StickerCode | None = None
    symbology: Symbology | None = None  # by default, one that suits the code
    walk: Texts = ()  # categories, in the order that staff pass them
    max_visits: Annotated[Whole, Field(le=10**9)] | None = None  # in each store, each day

    @model_validator(mode="after")
    def _suits_the_till(self) -> Self:
        if self.till == "price_list" and (self.sticker_code or self.weighed_sticker_code):
            raise ValueError('a sticker_code needs till = "sticker"')
        if "weight" in fields_of(self.sticker_code or ""):
            raise ValueError("a code with {weight} goes in weighed_sticker_code")
        return self

    @property
    def takes_per_cent(self) -> bool:
        """Whether the till works a reduced price out from a whole per cent."""
        return self.till == "sticker" and "price" not in fields_of(self.sticker_code or "")

    @property
    def readable_codes(self) -> list[str]:
        """The templates by which a till's line with our own sticker is known."""
        codes = self.weighed_sticker_code, self.sticker_code
        return [code for code in codes if code and names_one_product(code)]


Content = Literal["prices", "staff", "stickers"]
TABLE_FORMATS = (".csv", ".xlsx", ".jsonl", ".parquet")
_USUAL_FILES: dict[Content, str] = {
    "prices": "prices.csv",
    "staff": "staff.html",
    "stickers": "stickers.html",
}
_FOR_TABLES = {"columns", "separator", "decimal"}
_FOR_PRIOR = {"prior_days", "prior_each_cut"}
_ONLY_FOR_STICKERS = {"label", "paper", "rows", "code", "reason", "was", "now"}
_OPTIONS: dict[Content, set[str]] = {
    "prices": {"days", "changes_only", *_FOR_TABLES, *_FOR_PRIOR},
    "staff": {"days", "at"},
    "stickers": {"at", *_FOR_TABLES, *_FOR_PRIOR, *_ONLY_FOR_STICKERS},
}


class Export(Section):
    """A file to write, for `perish export`, `perish stickers` or a [[deliver]] section."""

    to: str = Field(min_length=1, max_length=2000)
    what: Content | None = None  # by default, the file's name says
    store: str | None = None
    days: Annotated[Whole, Field(ge=1, le=999)] | None = None
    at: Clock | None = None
    changes_only: bool = False
    prior_days: Annotated[Whole, Field(ge=1, le=MAX_PRIOR_DAYS)] | None = None
    prior_each_cut: bool = False
    columns: Texts = ()
    separator: str | None = None
    decimal: Literal[".", ","] = "."
    label: str = "70x37"
    paper: Paper = "a4"
    rows: Annotated[Whole, Field(ge=1, le=99)] | None = None
    code: Symbology | None = None
    reason: str | None = None  # by default, it follows from why the lot is cut
    was: str = "Was"
    now: str = "Now"

    @property
    def suffix(self) -> str:
        return PurePath(self.to).suffix.lower()

    @property
    def labels(self) -> Labels:
        return Labels.of(self.label, self.paper, self.rows)

    def _options(self) -> set[str]:
        return self.model_dump(exclude_defaults=True).keys() - {"to", "what", "store"}

    def _content(self) -> Content:
        is_named = "sticker" in PurePath(self.to).name.lower()
        if is_named or self._options() & _ONLY_FOR_STICKERS:
            return "stickers"
        return "staff" if self.suffix == ".html" else "prices"

    def files(self) -> list["Export"]:
        """Each with `what` filled in. A folder stands for all that a store needs."""
        if self.suffix:
            return [self.model_copy(update={"what": self.what or self._content()})]
        folder = PurePath(self.to) / ("" if "{store}" in self.to else "{store}")
        return [
            Export(
                to=str(folder / name),
                what=what,
                **self.model_dump(include={"store", *_OPTIONS[what]}),
            )
            for what, name in _USUAL_FILES.items()
            if self.what in (None, what)
        ]


def _can_be_written(export: Export) -> Export:
    Labels.of(export.label, export.paper, export.rows)
    if "{" in export.to.replace("{store}", "") or "\0" in export.to:
        raise ValueError("`to` is a path, in which only {store} is filled in")
    for file in export.files():
        assert file.what
        formats = {"prices": TABLE_FORMATS, "staff": (".html",)}.get(
            file.what, (".html", *TABLE_FORMATS)
        )
        if file.suffix not in formats:
            raise ValueError(f"`to` must be a folder, or end in {', '.join(formats)}")
        if unused := sorted(file._options() - _OPTIONS[file.what]):
            raise ValueError(f'{unused[0]} is not for this file, which has what = "{file.what}"')
    return export


def _differ(exports: tuple[Export, ...]) -> tuple[Export, ...]:
    files = [(file.to, file.store) for export in exports for file in export.files()]
    if twice := [to for to, store in files if files.count((to, store)) > 1]:
        raise ValueError(f"two sections write {twice[0]}")
    return exports


Deliveries = Annotated[
    tuple[Annotated[Export, AfterValidator(_can_be_written)], ...],
    Field(max_length=1000),
    AfterValidator(_differ),
]
