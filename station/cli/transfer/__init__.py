"""`station import` and `station export`."""
