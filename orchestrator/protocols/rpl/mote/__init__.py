"""A mote without sockets: frames, packets and the time go in, and frames and packets come out."""
