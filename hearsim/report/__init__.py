"""Pages and plots, from plain data. They load matplotlib, so they are imported only when a report is written."""
