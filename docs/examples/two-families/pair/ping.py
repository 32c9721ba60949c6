print(__PONG, end="")
