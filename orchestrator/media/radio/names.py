"""What a program on a node finds there."""

WPAN, LOWPAN = "wpan0", "lowpan0"
PAN_ID = 0xABCD
# ETH_P_IEEE802154. A packet socket meets the medium's loss if it is bound to this protocol.
PROTOCOL = 0x00F6
