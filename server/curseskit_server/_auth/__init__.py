"""Who gets in. Keys arrive here as plain values; the transport parses them and checks their signatures."""
