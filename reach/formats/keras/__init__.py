"""Keras files of versions 1 to 3. `reading` opens them, `weights` finds each layer's arrays,
`models` follows the layers from input to output, and `layers` says what each one does."""
