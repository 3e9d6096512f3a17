"""From scored folders to tables, plots and the report. It reads their records alone."""
