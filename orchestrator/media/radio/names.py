"""What a program on a node finds there, and what a run records of its radio."""

WPAN, LOWPAN = "wpan0", "lowpan0"
PAN_ID = 0xABCD
# ETH_P_IEEE802154. A packet socket meets the medium's loss if it is bound to this protocol.
PROTOCOL = 0x00F6

# The name of a radio's sample in states.jsonl, its counts of frames, and its spans of time.
SAMPLE = "radio"
COUNTS = ("frames", "collisions", "retries", "access_failures", "unacknowledged", "queue_drops")
SECONDS = ("airtime", "heard")
