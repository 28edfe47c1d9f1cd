"""Noise channels. Each file holds all the faces of one channel, or a part that several share."""
