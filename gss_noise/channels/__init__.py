"""Noise channels. Each file holds all the faces of one channel."""
