"""What every layer uses: errors, files, the engine, expressions and notation."""
