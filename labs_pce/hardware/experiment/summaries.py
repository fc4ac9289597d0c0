from labs_pce.hardware.summaries import summary as summary
