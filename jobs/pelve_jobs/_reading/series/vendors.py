"""What some vendors' files mean beyond what their headers say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pelve_jobs._reading.options import Kind
from pelve_jobs._reading.table.model import Column, Table

# Codes for a missing value among returns in percent, and among returns as fractions.
PERCENT_CODES = ("-99.99", "-999", "-999.99", "-9999")
FRACTION_CODES = (*PERCENT_CODES, "-44", "-55", "-66", "-77", "-88", "-99")


@dataclass(frozen=True)
class Vendor:
    """A file is this vendor's if it has one of the headers in `signs`, or matches `preamble`.

    Headers are given as `names.key` folds them. `returns` are of `kind` and come before any price,
    best first. Without `returns`, every column is of `kind`, in the first table and in those whose
    title matches `titles`. `unadjusted` prices ignore splits, and may use a minus as a flag.
    `identifier` stays the same when a ticker changes.
    """

    name: str = ""
    signs: tuple[str, ...] = ()
    preamble: str | None = None
    kind: Kind | None = None
    titles: str = ""
    returns: tuple[str, ...] = ()
    unadjusted: tuple[str, ...] = ()
    identifier: str | None = None
    missing: tuple[str, ...] = ()

    def kind_of(self, table: Table, values: Sequence[Column]) -> Kind | None:
        if self.returns:
            return self.kind if all(column.key in self.returns for column in values) else None
        return self.kind if table.title is None or re.search(self.titles, table.title) else None


VENDORS = (
    Vendor(
        "CRSP",
        signs=("permno", "permco", "ret", "retx", "dlyret", "mthret", "vwretd"),
        kind="returns",
        returns=("ret", "dlyret", "mthret", "retx", "dlyretx", "mthretx"),
        unadjusted=("prc", "dlyprc", "mthprc", "dlyclose"),
        identifier="permno",
        missing=(*"ABCDEPST", *(f".{code}" for code in "ABCDEPST"), *FRACTION_CODES),
    ),
    Vendor(
        "CSMAR",
        signs=("dretwd", "mretwd"),
        kind="returns",
        returns=("dretwd", "mretwd"),
        unadjusted=("clsprc", "mclsprc"),
        identifier="stkcd",
    ),
    Vendor(
        "the French data library",
        preamble=r"(?i)file was created .*using the \d{6} \w+ database|indicated by -99\.99",
        kind="percent",
        titles=r"(?i)return|factor",
        missing=PERCENT_CODES,
    ),
)


def vendor_of(table: Table) -> Vendor:
    keys = {column.key for column in table.columns}
    for vendor in VENDORS:
        if keys.intersection(vendor.signs) or (
            vendor.preamble and re.search(vendor.preamble, table.preamble)
        ):
            return vendor
    return Vendor()
