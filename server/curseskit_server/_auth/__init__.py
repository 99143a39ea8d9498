"""Who gets in. Keys arrive here as plain values, and signatures are checked before that."""
