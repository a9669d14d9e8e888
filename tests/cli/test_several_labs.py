"""With several labs up, a command takes the one that has its nodes."""


def test_do_and_play(up_lab, netrig):
    ours = up_lab("duration: 0.1s\nnodes: {left-1: host, right: host}\nlinks: [left-1 -- right]\n")
    other = up_lab("nodes: {up: host, down: host}\nlinks: [up -- down]\n")
    for keys in (["fail=left-1 -- right", "silent=true"], ["run=echo up", "node=right"]):
        done = netrig("do", *keys)
        assert done.returncode == 0, done.stderr
    assert ours.status()["links"][0]["muted"] and not other.status()["links"][0]["muted"]
    unclear = netrig("do", "heal=true")
    assert unclear.returncode == 2 and "several labs are up" in unclear.stderr
    # A lab that is still up has no wall time yet.
    assert " s of lab time; host kernel" in netrig("play", "--lab", ours.name).stdout
