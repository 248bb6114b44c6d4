"""What goes into a run's live.json, from which other processes take its latest results."""

from ...acquisition.record.reader import Record
from ...acquisition.results.model import Results
from ...analysis.documents import Document, to_document
from ..telemetry.summary import SUMMARY_KEY, summary


def live_document(results: Results, record: Record) -> Document:
    document = to_document(results, lossless=True)
    if record.rig.telemetry.broker:  # made here, so that the controller's process only has to send it on
        document[SUMMARY_KEY] = summary(to_document(results))
    return document
