"""Measuring a wafer. Nothing here knows of a screen: observers get events, and steer through `Control`."""
