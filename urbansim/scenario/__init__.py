"""The scenario file: its schema, and its loading with errors that point at the line."""

from urbansim.scenario.loading import load_scenario, parse_setting
from urbansim.scenario.schema import Scenario

__all__ = ["Scenario", "load_scenario", "parse_setting"]
