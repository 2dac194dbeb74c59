"""Links a run's report to its 3-D view. Until the view exists, the report shows the command instead."""

import re
from pathlib import Path

from hil.results.folders import REPORT_NAME, VIEW_NAME, write_text

_COMMAND = re.compile(r'<p class="note" id="view">.*?</p>')
_LINK = f'<p id="view"><a href="{VIEW_NAME}">Watch this flight in 3-D</a></p>'


def link_report(folder: Path) -> None:
    """Put the link into the folder's report, if the folder has both pages. Nothing else in it changes."""
    report = folder / REPORT_NAME
    if report.is_file() and (folder / VIEW_NAME).is_file():
        page, count = _COMMAND.subn(_LINK, report.read_text("utf-8", errors="replace"), count=1)
        if count:
            write_text(report, page)
