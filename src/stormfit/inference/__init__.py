"""From measured footprints to fields: parameters, likelihood, fit, scan and posterior."""
