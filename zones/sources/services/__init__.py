"""One module per service, each of which plans its downloads."""
