from curseskit_server._transports.ssh.ciphers import random_padding


def test_padding_is_whole_and_fresh_across_refills():
    pieces = [random_padding(19) for _ in range(1000)]
    assert {len(piece) for piece in pieces} == {19}
    assert len(set(pieces)) == len(pieces)
