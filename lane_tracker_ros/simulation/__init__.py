"""Seeded drives with exact truth. `scenarios.scenario` names one and `drive.Drive` plays it."""
