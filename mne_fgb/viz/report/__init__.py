"""The HTML report, and the figure files of a study."""

from .assemble import FILES, make_report, write_figures

__all__ = ["FILES", "make_report", "write_figures"]
