print(__PING, end="")
