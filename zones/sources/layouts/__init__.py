"""One module per publisher: `recognises` a header, and `read`s the sheet under it. `own` reads all other files."""
