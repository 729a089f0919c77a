"""Which product each row of an order sheet is: its name, its code, and every other key."""

import pandas as pd

from greenlot.files.products.key_columns import may_be_a_key
from greenlot.files.products.reading import Products
from greenlot.files.tables.table import as_text
from greenlot.models.fields import fold
from greenlot.planning.result_rows import CODE_NAMES

_PRODUCT_NAMES = ("product", "product_name", "item", "item_name", "description")


def texts_under(products: Products, *names: str) -> "pd.Series[str]":
    """The first of these columns that the table has, or blanks."""
    for name in names:
        if (cells := products.cells_under(name)) is not None:
            return as_text(cells).str.strip().reset_index(drop=True)
    return pd.Series("", index=range(len(products.catalogue)), dtype="str")


def identities(products: Products) -> tuple[pd.DataFrame, dict[str, "pd.Series[str]"]]:
    """The columns `product`, `code` and `supplier`, and the keys that those leave out."""
    code, others = texts_under(products, *CODE_NAMES), _other_headers(products)
    product = as_text(products.names).str.strip().reset_index(drop=True)
    for fallback in (
        texts_under(products, *_PRODUCT_NAMES),
        code,
        texts_under(products, *reversed(products.keys), *others),
        pd.Series([f"item {count}" for count in range(1, len(code) + 1)], dtype="str"),
    ):
        product = product.where(product != "", fallback)
    shown = pd.DataFrame(
        {"product": product, "code": code, "supplier": texts_under(products, "supplier")}
    )
    keys: dict[str, pd.Series[str]] = {}

    def repeats(*more: "pd.Series[str]") -> int:
        return int(pd.concat([shown, *keys.values(), *more], axis=1).duplicated().sum())

    for header in products.keys:
        cells = texts_under(products, header)
        if not any(cells.equals(shown[name]) for name in shown):
            keys[header.strip()] = cells
    for header in others:  # a store's column may come last, in a table made by hand
        if (before := repeats()) and repeats(cells := texts_under(products, header)) < before:
            keys[header.strip()] = cells
    return shown, keys


def _other_headers(products: Products) -> list[str]:
    headers = [header for header, _ in products.others if may_be_a_key(header)]
    return [header for header in headers if fold(header) != "supplier"]
