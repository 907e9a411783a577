"""What a fit, a scan and a sampling run give, and how it is stored."""
