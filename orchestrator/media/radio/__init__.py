"""IEEE 802.15.4 radio links, on Linux's simulated radios."""
