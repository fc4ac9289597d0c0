"""What PCE is compared with: classical searches, and other quantum methods."""
