"""Working out an image's noise from the image. `estimation` puts together what the other modules find."""
