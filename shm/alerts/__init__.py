"""The rules that raise and resolve alerts. `shm.outputs` sends their notifications."""
