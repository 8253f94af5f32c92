"""Work out from the lists alone what a config for them should say."""
