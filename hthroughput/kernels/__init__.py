"""Pure JAX, written for one window and vmapped: no I/O and no settings objects."""
