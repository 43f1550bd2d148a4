"""`fill(table, add_rows=True)`: the table with an empty row for each time step that it skips."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from varifill._util.types import Floats
from varifill.columns.absent_rows import AbsentRows
from varifill.columns.cells import Cells
from varifill.columns.inference import infer
from varifill.columns.kind import Role
from varifill.columns.matching import plain_name
from varifill.estimators.arguments import overrides_of
from varifill.estimators.tables import is_frame, table_of
from varifill.estimators.times import timeline_in, with_time_found


def with_absent_rows(X: Any, arguments: Mapping[str, Any]) -> Any:
    """A new row has its time and its subject. NumPy's integers and booleans become pandas' nullable ones."""
    table = table_of(X if is_frame(X) else np.asarray(X, dtype=float))
    names = list(map(plain_name, table.names))
    said = overrides_of(arguments, names)
    if not said.time_series:
        raise ValueError("add_rows needs time_series=True or a time_column.")
    profiles = said.profiles(table.cells, len(names))
    schema = with_time_found(infer(names, profiles, said, is_frame(X)), profiles, table)
    timeline = timeline_in(table, table.cells, schema, None, profiles)
    try:
        absent = AbsentRows.of(timeline, schema.keys(table.cells))
        assert timeline is not None
        times = absent.cells(schema, table.cells, timeline.stamps) if len(absent.after) else {}
    except ValueError as error:
        raise ValueError(f"add_rows: {error}.") from None
    sources = np.insert(np.arange(table.rows), absent.after + 1, absent.after)
    added = np.append(False, np.diff(sources) == 0)

    def placed(values: Floats, otherwise: float = np.nan) -> Floats:
        whole = np.full(len(sources), otherwise)
        whole[added] = values
        return whole

    shifts = None if schema.having(Role.TIME) else placed(absent.stamps - timeline.stamps[absent.after], 0.0)
    longer = table_of(table.repeated(sources, added, schema.having(Role.GROUP, Role.TIME), shifts))
    return longer.with_fills(
        {at: Cells(placed(new.values), new.storage, new.labels) for at, new in times.items()}
    )
