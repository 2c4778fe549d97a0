import datetime as dt

import openpyxl
import pytest


@pytest.fixture
def workbook(tmp_path):
    """Write an xlsx file with a sheet for each keyword."""

    def workbook(mac_dates=False, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        if mac_dates:
            book.epoch = dt.datetime(1904, 1, 1)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "input.xlsx")
        return tmp_path / "input.xlsx"

    return workbook
