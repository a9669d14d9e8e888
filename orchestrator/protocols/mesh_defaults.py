"""The defaults that the ad-hoc protocols share, so that they are compared on equal terms."""

HELLO = 2.0
# By link type. More bandwidth costs less.
COSTS = {"ethernet": 10, "wifi": 30, "ble": 200, "802.15.4": 400, "plc": 25}
