"""From blocks of samples to complex amplitudes: Block -> Window -> Series -> Amplitudes."""
