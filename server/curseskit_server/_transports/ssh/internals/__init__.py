"""Every use of the private parts of asyncssh. The tests in tests/server/ssh fail when those change."""
