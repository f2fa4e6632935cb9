"""The Textual console. It only observes: events in, and keys out to `Control`."""
