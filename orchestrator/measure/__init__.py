"""From a recording to metrics and a verdict. It needs no live lab."""
