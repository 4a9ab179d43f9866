"""``urbansim check``."""

from urbansim.cli import common
from urbansim.cli.wording import describe_check


def check(
    scenario: common.ScenarioArgument,
    assignments: common.SetOption = None,
    records: common.RecordsOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Validate all input, say what is assumed, and estimate time and memory."""
    from urbansim.pipeline.launch import limit_threads

    limit_threads()
    with common.loading():
        from urbansim.pipeline import api

    with common.failures_reported(as_json):
        summary = api.check(scenario, settings=common.settings_from(assignments, records))
        if as_json:
            common.print_json(summary)
        else:
            print(describe_check(summary))
