"""Road edges from radar, after Lundquist, Orguner and Gustafsson (2011)."""
