"""The charts that the workbook and the dashboard share, and their look."""
