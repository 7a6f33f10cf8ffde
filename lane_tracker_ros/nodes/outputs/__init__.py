"""Publishers: of the tracking nodes' results, and of the player's sensors."""
