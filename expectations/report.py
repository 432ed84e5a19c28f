"""What a check found."""

import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree


@dataclass(frozen=True)
class Outcome:
    suite: str
    expectation: str
    description: str
    success: bool
    checked_rows: int
    failing_rows: int
    examples: str | None


@dataclass(frozen=True)
class Report:
    outcomes: tuple[Outcome, ...]

    @property
    def failures(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if not outcome.success]

    @property
    def success(self) -> bool:
        return not self.failures

    def write_junit(self, path: str | Path) -> None:
        """Write JUnit XML to `path`, with a test case for each expectation."""
        root = ElementTree.Element("testsuites", name="pricemaker")
        for name in dict.fromkeys(outcome.suite for outcome in self.outcomes):
            part = Report(tuple(outcome for outcome in self.outcomes if outcome.suite == name))
            counts = {"tests": str(len(part.outcomes)), "failures": str(len(part.failures)), "errors": "0"}
            suite = ElementTree.SubElement(root, "testsuite", counts, name=name)
            for outcome in part.outcomes:
                case = ElementTree.SubElement(suite, "testcase", classname=name, name=outcome.expectation)
                if not outcome.success:
                    failure = ElementTree.SubElement(case, "failure", message=outcome.description)
                    failure.text = re.sub(r"[\x00-\x08\x0b-\x1f]", "?", outcome.examples or "")
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)
