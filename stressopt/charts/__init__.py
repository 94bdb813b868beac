"""Plotly figures from plain tables, built as plain data so that thousands cost little."""
