"""Where a study stands, in words."""

from pathlib import Path

from taguchi_app.core import wording
from taguchi_app.reporting.document import Block, Cautions, Code, Paragraph
from taguchi_app.tuning.status import StudyStatus

_LINES_SHOWN = 10


def status_summary(status: StudyStatus, folder: Path) -> list[Block]:
    trials = wording.count(status.finished, "trial")
    if status.planned and status.state != "finished":
        trials = f"{status.finished:,} of at most {wording.count(status.planned, 'trial')}"
    state = "Ended by its time limit" if status.cut_short else status.state.capitalize()
    failed = f", {status.failed:,} failed" if status.failed else ""
    lines = [f"{state}: {trials}{failed}."]
    lines += status.outlook()
    if status.state == "interrupted":
        lines.append("Running the study again resumes it.")
    blocks: list[Block] = [Paragraph("\n".join(lines))]
    for last in status.failures[-1:]:
        where = f" on {last.instance}" if last.instance is not None else ""
        told = f"The last failure: with {wording.settings(last.settings)}{where}, the target"
        blocks.append(Paragraph(f"{told} {last.reason}."))
        shown = [*last.output.splitlines()[-_LINES_SHOWN:], *filter(None, [last.cure])]
        shown += [f"Kept: {folder / name}" for name in (last.trial_dir, last.log) if name]
        if shown:
            blocks.append(Code("\n".join(shown)))
    return [*blocks, Cautions(status.warnings)]
