"""The devices, emulated at the wire, and synthetic drives to play through them."""
