"""An experiment as the user writes it (`model`), and as arrays that are ready to run (`plan`)."""
