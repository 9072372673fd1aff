"""The two parts of a case's rows."""

from enum import StrEnum

from memclosure.data.snapshots import Snapshots


class Split(StrEnum):
    TRAIN = "train"
    TEST = "test"

    @property
    def in_words(self) -> str:
        return "training data" if self is Split.TRAIN else "test data"

    def span(self, data: Snapshots) -> tuple[int, int]:
        """Its first row, and the one after its last."""
        return (0, data.train_rows) if self is Split.TRAIN else (data.train_rows, len(data))
