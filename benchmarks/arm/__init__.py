"""The install and the tests on ARM, under qemu-user."""
