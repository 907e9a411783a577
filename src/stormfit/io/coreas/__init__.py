"""CoREAS simulations, and the GDAS atmospheres that they use."""
