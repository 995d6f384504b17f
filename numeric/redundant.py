"""Parameters that follow from the others: they need not be given, and are checked if they are."""

from collections.abc import Mapping
from typing import Any

from derive.claim import Claim
from derive.errors import InputError
from derive.writing import as_text

TOLERANCE = 1e-12


def check_redundant(claim: Claim, given: Mapping[str, Any]) -> None:
    for parameter in claim.vocabulary.values():
        stated = parameter.equals
        if stated is None or not {parameter.name, *map(str, stated.free_symbols)} <= given.keys():
            continue
        import numpy as np

        from numeric.balls import enclose
        from numeric.columns import read_column
        from numeric.inputs import exact_number

        symbols = [parameter.symbol, *stated.free_symbols]
        columns = [read_column(given[symbol.name], symbol.name).floats for symbol in symbols]
        rows = np.stack([column.ravel() for column in np.broadcast_arrays(*columns)], axis=1)
        for row in np.unique(rows, axis=0):
            point = {
                x: exact_number(float(value), x.name) for x, value in zip(symbols, row, strict=True)
            }
            expected = float(enclose(stated, point))
            if not abs(row[0] - expected) <= TOLERANCE:
                raise InputError(
                    f"{claim.address}: {parameter.name} = {row[0]:.15g}, but it must be "
                    f"{as_text(stated)} = {expected:.15g}; leave it out"
                )
