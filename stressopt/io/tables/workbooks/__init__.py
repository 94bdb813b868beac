"""Workbooks: choosing a sheet, and finding the cells that a spreadsheet failed to calculate."""
