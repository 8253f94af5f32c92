"""`darkfigure init`: a first config for some lists, or the command for a capture table."""
