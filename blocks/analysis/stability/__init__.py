"""What margins are made of: crossings, tests of stability, the disk, and measured curves."""
