"""From blocks of samples to checked series: Block -> Window -> Series."""
