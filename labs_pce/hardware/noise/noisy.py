from labs_pce.hardware.training import noisy as noisy
