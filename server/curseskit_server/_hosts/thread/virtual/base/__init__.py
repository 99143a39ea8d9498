"""The base of the virtual process: ProcessView, interruptible threads, and the patching tools."""
