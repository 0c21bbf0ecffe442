"""Excel workbooks in which text stays text."""

import io
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xlsxwriter

_MOMENT_WIDTH = 17


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        bold, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        for title, table in sheets.items():
            sheet = book.add_worksheet(title)
            for column, name in enumerate(table):
                sheet.write_string(0, column, name, bold)
                for row, cell in enumerate(table[name].tolist(), 1):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell, text)
                    elif pd.notna(cell):
                        sheet.write(row, column, cell)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
            for column in np.flatnonzero([kind.kind == "M" for kind in table.dtypes]).tolist():
                sheet.set_column(column, column, _MOMENT_WIDTH)  # autofit allows for a date alone
    return out.getvalue()
