"""Sessions wherever they run, in this process or another: finding them, reaching them, and operating on them."""
