"""Every use of the private parts of asyncssh. The tests of this transport fail when those change."""
