"""The built-in bodies: boxes, cylinders and the reference gyro."""
