"""The installer and the unit under real systemd, in QEMU."""
