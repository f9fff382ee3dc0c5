"""The device library: one file a device."""
